#include "runtime/discover/provenance.h"

#include <zstd.h>

#include <algorithm>

#include "runtime/discover/module_name.h"
#include "support/explain.h"

namespace gca {
namespace {

constexpr size_t longestProvenanceText = 2048;
constexpr uint64_t maxEntriesInModule = 5'000'000;

std::string unpackZstd(Bytes packed) {
  constexpr size_t largest = size_t{256} << 20U;
  const size_t frameSize = ZSTD_findFrameCompressedSize(packed.data(), packed.size());
  const unsigned long long size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  if (ZSTD_isError(frameSize) != 0 || size > largest) return "";
  std::string bytes(size, '\0');
  return ZSTD_decompress(bytes.data(), bytes.size(), packed.data(), frameSize) == size ? bytes : "";
}

}  // namespace

ProvenanceIndex::ProvenanceIndex(const Rts& rts, const Module& module)
    : rts_(rts), module_(module), pointersLeft_(module.range.size() / rts.layout().word) {
  const Layout& layout = rts.layout();
  const bool hasNodes = static_cast<bool>(layout.ipeNodeCount);
  if (!module.image || !layout.hasProvenance()) return;
  const uint64_t markOffset = hasNodes ? layout.ipeNodeCount.offset : layout.ipeTableName.offset;
  AddressRange constants{Address(UINT64_MAX), Address()};
  for (const Segment& strings : module.image->stringData()) {
    constants = {std::min(constants.begin, module.fromFile(strings.address)),
                 std::max(constants.end, module.fromFile(strings.address + strings.size))};
  }
  for (const Segment& segment : module.image->segments()) {
    if (!segment.writable) continue;
    const Address start = module.fromFile(segment.address);
    Address previous;
    rts.forEachWord({start, start + segment.bytes.size()}, [&](Address at, Address value) {
      // A cheap filter that rejects most words without a further read. In a node, the entry count follows
      // either a flag or a pointer to strings.
      const Address before = std::exchange(previous, value);
      const bool marked =
          hasNodes ? value && value.value() <= maxEntriesInModule &&
                         (layout.ipeNodeCompressed ? before.value() <= 1 : constants.contains(before))
                   : constants.contains(value) && module.range.contains(before);
      if (!marked) return;
      if (const auto group = hasNodes ? nodeAt(at - markOffset) : singleEntryAt(at - markOffset)) {
        groups_.push_back(*group);
        size_ += group->count;
        widestGroup_ = std::max(widestGroup_, group->highest - group->lowest);
      }
    });
  }
  std::ranges::stable_sort(groups_, {}, &Group::lowest);
  explain(Topic::Name, "{} has {} entries of provenance", module.path, size_);
}

Address ProvenanceIndex::codeOf(Address infoPointer) const {
  const Field entry = rts_.layout().infoEntry;
  return entry && !rts_.process().isCode(infoPointer) ? rts_.pointerOrNull(infoPointer, entry) : infoPointer;
}

Address ProvenanceIndex::pointerOf(const Group& group, uint64_t index) const {
  return rts_.pointerOrNull(group.pointers + index * group.stride);
}

std::span<const ProvenanceIndex::Group> ProvenanceIndex::groupsIn(Address first, Address last) const {
  return {
      std::ranges::lower_bound(groups_, first - std::min(first.value(), widestGroup_), {}, &Group::lowest),
      std::ranges::upper_bound(groups_, last, {}, &Group::lowest)};
}

bool ProvenanceIndex::isInfoPointer(Address pointer) const {
  return rts_.process().moduleAt(pointer) != nullptr && rts_.info(pointer) != nullptr;
}

std::optional<ProvenanceIndex::Group> ProvenanceIndex::singleEntryAt(Address address) const {
  const Layout& layout = rts_.layout();
  for (const Field field : {layout.ipeLabel, layout.ipeModule, layout.ipeLocation}) {
    if (!module_.range.contains(rts_.pointerOrNull(address, field))) return std::nullopt;
  }
  const Address info = rts_.pointerOrNull(address, layout.ipeInfo);
  if (!isInfoPointer(info)) return std::nullopt;
  const Provenance entry = readSingleEntry(address);
  const bool sound = entry.tableName.ends_with("_info") && !entry.module.empty() && isPlainText(entry.module);
  return sound ? std::optional(Group{address, 1, address + layout.ipeInfo.offset, layout.word, codeOf(info),
                                     codeOf(info)})
               : std::nullopt;
}

std::optional<ProvenanceIndex::Group> ProvenanceIndex::nodeAt(Address address) {
  const Layout& layout = rts_.layout();
  Group group{.node = address, .count = rts_.tryNumber(address, layout.ipeNodeCount).value_or(0)};
  group.pointers = layout.ipeNodeTables ? rts_.pointerOrNull(address, layout.ipeNodeTables)
                                        : address + layout.ipeNodeSize + layout.ipeEntryInfo.offset;
  group.stride = layout.ipeNodeTables ? layout.word : layout.ipeEntrySize;
  if (!module_.range.contains(group.pointers) ||
      !module_.range.contains(group.pointers + (group.count - 1) * group.stride))
    return std::nullopt;
  if (!isInfoPointer(pointerOf(group, 0)) || !isInfoPointer(pointerOf(group, group.count - 1)))
    return std::nullopt;
  // A static reference table passes the checks so far, but its "entries" do not all name one module.
  const Provenance first = readNodeEntry(group, 0);
  if (!isModuleName(first.module) || !isPlainText(first.tableName) || contains(first.tableName, " ") ||
      readNodeEntry(group, group.count - 1).module != first.module)
    return std::nullopt;
  if (group.count > pointersLeft_) return std::nullopt;
  pointersLeft_ -= group.count;
  group.lowest = codeOf(pointerOf(group, 0));
  for (uint64_t i = 0; i < group.count; ++i) {
    const Address code = codeOf(pointerOf(group, i));
    group.lowest = std::min(group.lowest, code);
    group.highest = std::max(group.highest, code);
  }
  if (rts_.process().moduleAt(group.lowest) == nullptr || rts_.process().moduleAt(group.highest) == nullptr)
    return std::nullopt;
  return group;
}

Provenance ProvenanceIndex::readSingleEntry(Address entry) const {
  const Layout& layout = rts_.layout();
  const auto text = [&](Field field) {
    return rts_.memory().text(rts_.pointerOrNull(entry, field), longestProvenanceText).value_or("");
  };
  return {.tableName = text(layout.ipeTableName),
          .label = text(layout.ipeLabel),
          .module = text(layout.ipeModule),
          .location = text(layout.ipeLocation)};
}

std::string ProvenanceIndex::readBlock(Address block, uint64_t offset, size_t size) const {
  // Ignore the node's compression flag: after a lookup the node points at decompressed copies, whatever the
  // flag says.
  if (rts_.memory().tryNumber(block, 4) != ZSTD_MAGICNUMBER) return rts_.memory().copy(block + offset, size);
  const auto [entry, isNew] = unpacked_.try_emplace(block);
  if (isNew) entry->second = unpackZstd(rts_.memory().view(block));
  return std::string(asText(slice(asBytes(entry->second), offset, size)));
}

Provenance ProvenanceIndex::readNodeEntry(const Group& group, uint64_t index) const {
  const Layout& layout = rts_.layout();
  const auto block = [&](Field plain, Field marked) {
    constexpr uint64_t magic = Layout::provenanceMagic;
    const Address start = rts_.pointerOrNull(group.node, marked ? marked : plain);
    return rts_.memory().tryNumber(start, sizeof magic) == magic ? start + sizeof magic : start;
  };
  const Address entries = layout.ipeNodeTables ? block(layout.ipeNodeEntries, layout.ipeNodeEntriesBlock)
                                               : group.node + layout.ipeNodeSize;
  const Address strings = block(layout.ipeNodeStrings, layout.ipeNodeStringsBlock);
  const std::string entry = readBlock(entries, index * layout.ipeEntrySize, layout.ipeEntrySize);
  const auto string = [&](std::optional<uint64_t> offset) {
    return offset ? std::string(textAt(asBytes(readBlock(strings, *offset, longestProvenanceText)), 0)) : "";
  };
  const auto own = [&](Field field) {
    return field ? string(numberAt(asBytes(entry), field.offset, field.size)) : "";
  };
  const std::string file = own(layout.ipeEntryFile);
  return {.tableName = own(layout.ipeEntryTableName),
          .label = own(layout.ipeEntryLabel),
          .package = string(rts_.tryNumber(group.node, layout.ipeNodeUnit)),
          .module = layout.ipeEntryModule ? own(layout.ipeEntryModule)
                                          : string(rts_.tryNumber(group.node, layout.ipeNodeModule)),
          .location = file.empty() ? own(layout.ipeEntryLocation)
                                   : formatText("{}:{}", file, own(layout.ipeEntrySpan))};
}

const ProvenanceIndex::Order& ProvenanceIndex::orderOf(const Group& group) const {
  Order& order = orders_[&group];
  if (!order.empty()) return order;
  for (uint64_t i = 0; i < group.count; ++i) order.emplace_back(codeOf(pointerOf(group, i)), i);
  std::ranges::sort(order);
  return order;
}

std::optional<Provenance> ProvenanceIndex::at(Address infoPointer) const {
  const Address code = codeOf(infoPointer);
  // Unregisterised info tables may share their code.
  const bool byCode = code == infoPointer;
  for (const Group& group : groupsIn(code, code)) {
    if (code > group.highest) continue;
    const Order& order = orderOf(group);
    for (auto entry = std::ranges::lower_bound(order, code, {}, &Order::value_type::first);
         entry != order.end() && entry->first == code; ++entry) {
      const auto i = entry->second;
      if (!byCode && pointerOf(group, i) != infoPointer) continue;
      return rts_.layout().ipeNodeCount ? readNodeEntry(group, i) : readSingleEntry(group.node);
    }
  }
  return std::nullopt;
}

std::vector<Address> ProvenanceIndex::below(Address address, size_t count) const {
  constexpr uint64_t longestCode = uint64_t{64} << 10U;
  std::vector<Address> found;
  for (const Group& group : groupsIn(address - std::min(address.value(), longestCode), address)) {
    if (address > group.highest + longestCode) continue;
    const Order& order = orderOf(group);
    auto entry = std::ranges::upper_bound(order, address, {}, &Order::value_type::first);
    for (size_t taken = 0;
         taken < count && entry != order.begin() && address - (--entry)->first <= longestCode; ++taken)
      found.push_back(entry->first);
  }
  std::ranges::sort(found, std::greater{});
  found.resize(std::min(found.size(), count));
  return found;
}

}  // namespace gca

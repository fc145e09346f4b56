#include "naming/inference/code_tables.h"

#include "corefile/cpu/code_scan.h"
#include "naming/symbols/haskell_symbol.h"

namespace gca {

CodeTables::CodeTables(const Rts& rts, const Module& module) : rts_(rts), module_(module) {
  if (!module.image || rts.layout().target.unregisterised) return;
  for (const Segment& segment : module.image->segments()) {
    if (!segment.executable || segment.bytes.size() <= bytes_.size()) continue;
    bytes_ = segment.bytes;
    // gold puts read-only data in the same segment, after the code.
    for (const Segment& strings : module.image->stringData()) {
      if (!strings.executable && strings.address > std::max(segment.address, module.image->entry()))
        bytes_ = slice(bytes_, 0, strings.address - segment.address);
    }
    range_ = {module.fromFile(segment.address), module.fromFile(segment.address + bytes_.size())};
  }
}

AddressRange CodeTables::clipped(AddressRange range) const {
  return {std::max(range.begin, range_.begin), std::min(range.end, range_.end)};
}

ClosureType CodeTables::typeBefore(Address pointer) const {
  const Layout& layout = rts_.layout();
  const uint64_t offset = pointer - range_.begin - layout.infoSize + layout.infoType.offset;
  const uint32_t word = structAt<uint32_t>(bytes_, offset).value_or(0);
  return layout.closureType(layout.infoType.size < 4 ? word & 0xffffU : word);
}

bool CodeTables::hasSoundLayout(const InfoTable& info) const {
  const Layout& layout = rts_.layout();
  constexpr uint32_t maxFields = 2048;
  if (isConstructor(info.type)) {
    const Address description = rts_.infoReference(info, layout.conInfoSize, layout.conInfoDescription);
    return info.pointers < maxFields && info.nonPointers < maxFields && module_.range.contains(description);
  }
  if (const auto srt = rts_.tryNumber(rts_.infoStart(info, layout.infoSize), layout.infoSrt); srt > 0U) {
    const Address target = info.pointer + signExtend(*srt, 32);
    const bool isOffset = !layout.retInfoSrtOffset;
    if (isOffset ? !module_.range.contains(target) || range_.contains(target) : *srt != 1) return false;
  }
  if (info.type == ClosureType::RET_BIG) return true;
  if (isFrame(info.type)) return layout.bitmapBits(info.bitmap) >> layout.bitmapWords(info.bitmap) == 0;
  if (isFunction(info.type)) {
    const auto arity = rts_.tryNumber(rts_.infoStart(info, layout.funInfoSize), layout.funInfoArity);
    if (!arity || *arity == 0 || *arity >= maxFields) return false;
  }
  return info.pointers < maxFields && info.nonPointers < maxFields;
}

std::optional<InfoTable> CodeTables::at(Address pointer) const {
  const Layout& layout = rts_.layout();
  InfoTable info{.pointer = pointer, .entry = pointer, .type = typeBefore(pointer)};
  if (info.type == ClosureType::Invalid || !pointer.isAligned(layout.word)) return std::nullopt;
  const auto field = [&](Field wanted) {
    return numberAt(bytes_, pointer - range_.begin - layout.infoSize + wanted.offset, wanted.size)
        .value_or(UINT32_MAX);
  };
  info.bitmap = field(layout.infoBitmap);
  info.pointers = static_cast<uint32_t>(field(layout.infoPointers));
  info.nonPointers = static_cast<uint32_t>(field(layout.infoNonPointers));
  return hasSoundLayout(info) ? std::optional(info) : std::nullopt;
}

std::optional<InfoTable> CodeTables::first(AddressRange range, Wanted wanted) const {
  const unsigned word = rts_.layout().word;
  range = clipped(range);
  for (Address pointer = range.begin.alignedUp(word); range.contains(pointer); pointer += word) {
    const ClosureType type = typeBefore(pointer);
    if (type == ClosureType::Invalid || !wanted(type)) continue;
    if (auto info = at(pointer)) return info;
  }
  return std::nullopt;
}

std::optional<InfoTable> CodeTables::last(AddressRange range, Wanted wanted) const {
  const unsigned word = rts_.layout().word;
  range = clipped(range);
  for (Address pointer = (range.end - 1).alignedDown(word); range.contains(pointer);
       pointer = pointer - word) {
    const ClosureType type = typeBefore(pointer);
    if (type == ClosureType::Invalid || !wanted(type)) continue;
    if (auto info = at(pointer)) return info;
  }
  return std::nullopt;
}

std::optional<InfoTable> CodeTables::firstConstructor(AddressRange range) const {
  for (std::optional<InfoTable> info; (info = first(range, isConstructor)); range.begin = info->pointer + 1) {
    if (moduleOfConstructor(rts_.constructorName(*info).value_or(""))) return info;
  }
  return std::nullopt;
}

std::optional<InfoTable> CodeTables::lastConstructor(AddressRange range) const {
  for (std::optional<InfoTable> info; (info = last(range, isConstructor)); range.end = info->pointer) {
    if (moduleOfConstructor(rts_.constructorName(*info).value_or(""))) return info;
  }
  return std::nullopt;
}

std::optional<InfoTable> CodeTables::procedureAt(Address code) const {
  return last({code - std::min(code.value(), longestProcedure), code + 1}, isProcedure);
}

std::optional<InfoTable> CodeTables::topLevelAt(Address code) const {
  const auto procedure = procedureAt(code);
  return procedure ? first({procedure->pointer, code + longestProcedure}, isStaticCode) : std::nullopt;
}

Address CodeTables::endOf(Address procedure) const {
  const AddressRange rest = clipped({procedure + 1, procedure + longestProcedure});
  const auto next = first(rest, [](ClosureType type) { return isProcedure(type) || isConstructor(type); });
  return next ? next->pointer : rest.end;
}

Address CodeTables::initialHeader(Address closure) const {
  const uint64_t stored = fieldAt(module_.image->bytesAt(module_.toFile(closure)), 0, rts_.layout().word);
  if (stored != 0) return module_.fromFile(stored);
  // Some linkers store zero and leave the value to the loader, so read the process's memory. For an evaluated
  // thunk, the runtime saves the original header in the last field.
  const Address header = rts_.pointerOrNull(closure);
  const InfoTable* info = rts_.info(header);
  const bool evaluated = info != nullptr && isOverwritten(info->type);
  const Address saved =
      evaluated ? rts_.pointerOrNull(rts_.payload(closure, Layout::staticThunkWords - 1)) : Address();
  return saved ? saved : header;
}

void CodeTables::scanReferences(AddressRange code, AddressRange targets,
                                const std::function<void(Address, Address)>& visit) const {
  code = clipped(code);
  gca::scanReferences(rts_.process().platform.arch, code.begin,
                      slice(bytes_, code.begin - range_.begin, code.size()), targets, visit);
}

}  // namespace gca

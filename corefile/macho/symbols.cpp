#include "corefile/macho/symbols.h"

#include <set>
#include "support/search.h"

namespace gca {
namespace {

/// GHC marks the start of each info table, so that the linker keeps the table with its code.
bool isTableMarker(std::string_view name) { return name.ends_with("_dsp"); }

/// GHC 8 leaves a label such as `_c1DXN_info` on each return point, inside the function that it belongs to.
bool isReturnLabel(const MachTables::Entry& entry) {
  const std::string_view name = entry.name;
  if (entry.external || !name.starts_with("_c") || !name.ends_with("_info")) return false;
  constexpr size_t longestUnique = 6;
  const std::string_view unique = name.substr(2, name.size() - std::min<size_t>(name.size(), 7));
  return unique.size() <= longestUnique && !contains(unique, "_") &&
         unique.find_first_not_of("abcdefghijklmnopqrstuvwxyz") != std::string_view::npos;
}

/// The result is sorted. If no section is marked as code, all executable segments count.
std::vector<AddressRange> codeRanges(const MachHeader& header) {
  std::vector<AddressRange> marked;
  std::vector<AddressRange> runnable;
  for (const MachSegment& segment : header.segments) {
    if (segment.executable)
      runnable.push_back({Address(segment.address), Address(segment.address + segment.size)});
    for (const MachSection& section : segment.sections) {
      if (section.instructions)
        marked.push_back({Address(section.address), Address(section.address + section.size)});
    }
  }
  std::vector<AddressRange>& ranges = marked.empty() ? runnable : marked;
  std::ranges::sort(ranges, {}, &AddressRange::begin);
  return ranges;
}

/// Follows the code of one function.
class CodeReach {
 public:
  CodeReach(Arch arch, const Memory& memory, AddressRange room, const std::function<bool(Address)>& isStart)
      : code_(arch, memory), memory_(memory), room_(room), isStart_(isStart), end_(room.begin) {}

  uint64_t size() {
    constexpr size_t maxInstructions = 200'000;
    for (pending_ = {room_.begin}; !pending_.empty() && seen_.size() < maxInstructions;) {
      const Address start = pending_.back();
      pending_.pop_back();
      follow(start);
    }
    return end_ - room_.begin;
  }

 private:
  void follow(Address start) {
    std::optional<Instruction> last;
    for (Address at = start; room_.contains(at) && seen_.insert(at).second; at = last->next()) {
      auto instruction = code_.decode(at);
      if (!instruction) break;
      last = std::move(instruction);
      end_ = std::max(end_, last->next());
      const bool jumps = last->flow == Instruction::Flow::Jump;
      if (last->target && last->flow != Instruction::Flow::Call && !isStart_(*last->target))
        pending_.push_back(*last->target);
      if (jumps || last->flow == Instruction::Flow::Stop) break;
      // A call that does not return may be a function's last instruction.
      if (last->flow == Instruction::Flow::Call && isStart_(last->next())) break;
    }
    if (!last) return;
    const bool switches = last->flow == Instruction::Flow::Jump && !last->target;
    for (const Address loaded : code_.loadedAddresses({start, last->next()}, {})) {
      if (!switches || !followTable(loaded)) pending_.push_back(loaded);
    }
    if (const Operand list = last->operand(0); switches && list.isMemory() && list.displacement != 0)
      followTable(Address(memory_.word() == 4 ? list.displacement & UINT32_MAX : list.displacement));
  }

  /// A switch's jump table holds either addresses, or offsets from the table.
  bool followTable(Address table) {
    constexpr size_t fewestCases = 3;
    constexpr size_t maxCases = 1024;
    for (const auto& [size, origin] :
         {std::pair(memory_.word(), Address()), std::pair(4U, table), std::pair(memory_.word(), table)}) {
      std::vector<Address> cases;
      while (cases.size() < maxCases) {
        const uint64_t entry = memory_.tryNumber(table + cases.size() * size, size).value_or(0);
        const Address target = origin + (origin ? signExtend(entry, 8 * size) : entry);
        if (entry == 0 || !room_.contains(target) || (room_.contains(table) && target > table)) break;
        cases.push_back(target);
      }
      if (cases.size() < fewestCases) continue;
      pending_.insert(pending_.end(), cases.begin(), cases.end());
      return true;
    }
    return false;
  }

  Disassembler code_;
  const Memory& memory_;
  AddressRange room_;
  const std::function<bool(Address)>& isStart_;
  Address end_;
  std::vector<Address> pending_;
  std::set<Address> seen_;
};

}  // namespace

MachSymbols machSymbols(const MachHeader& header, const MachTables& tables) {
  std::vector<MachTables::Entry> entries = tables.symbols;
  const std::vector<AddressRange> code = codeRanges(header);
  const auto codeEnd = [&](const MachTables::Entry& entry) {
    const AddressRange* range = itemAt(code, Address(entry.address));
    return range == nullptr ? 0 : range->end.value();
  };
  std::erase_if(entries, [&](const auto& entry) { return codeEnd(entry) != 0 && isReturnLabel(entry); });
  std::ranges::stable_sort(entries, {}, &MachTables::Entry::address);

  MachSymbols symbols;
  symbols.all.reserve(entries.size());
  auto next = entries.begin();
  for (const MachTables::Entry& entry : entries) {
    while (next != entries.end() && next->address <= entry.address) ++next;
    const std::string_view name = entry.name;
    if (isTableMarker(name) || name.starts_with("__mh_") || name.starts_with("ltmp")) continue;
    uint64_t end = codeEnd(entry);
    if (next != entries.end()) end = std::min(end, next->address);
    const uint64_t room = end > entry.address ? std::min<uint64_t>(end - entry.address, UINT32_MAX) : 0;
    symbols.all.push_back(
        {entry.address, entry.name + (name[0] == '_' ? 1 : 0), static_cast<uint32_t>(room), entry.external});
    symbols.whole |= (room > 0 && !entry.external) || name == "_main";
  }
  return symbols;
}

uint64_t reachOfCode(Arch arch, const Memory& memory, AddressRange room,
                     const std::function<bool(Address)>& isStart) {
  return CodeReach(arch, memory, room, isStart).size();
}

}  // namespace gca

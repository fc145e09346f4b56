#include "live/raise_points.h"

#include <map>
#include <set>

#include "corefile/cpu/disassembler.h"

namespace gca {
namespace {

using TablesByFunction = std::map<Address, std::set<Address>>;

/// The info tables of one type whose addresses C functions in `range` load. Only where the bytes read as such
/// an address are instructions decoded.
TablesByFunction tablesUsedByC(const Rts& rts, AddressRange code, AddressRange range, ClosureType type) {
  const Bytes bytes = slice(rts.memory().view(range.begin), 0, range.size());
  const Disassembler instructions(rts.process().arch, rts.memory());
  TablesByFunction users;
  for (size_t at = 2; at + 4 <= bytes.size(); ++at) {
    int32_t operand = 0;
    std::memcpy(&operand, bytes.data() + at, sizeof operand);
    Address target(operand);
    bool throughTable = false;
    constexpr uint8_t loadsAddress = 0x8d;
    constexpr uint8_t loadsWord = 0x8b;
    if ((bytes[at - 1] & 0xc7U) == 5 && (bytes[at - 2] == loadsAddress || bytes[at - 2] == loadsWord)) {
      target = range.begin + at + 4 + operand;
      throughTable = bytes[at - 2] == loadsWord && rts.module()->range.contains(target);
      if (throughTable) target = rts.memory().tryPointer(target).value_or(Address());
    }
    if (!code.contains(target) || !target.isAligned(rts.layout().word)) continue;
    const auto number = rts.tryNumber(target - rts.layout().infoSize, rts.layout().infoType);
    if (!number || rts.layout().closureType(*number) != type) continue;
    const Address place = range.begin + at;
    const auto function = rts.process().functionStart(place);
    if (!function) continue;
    const std::vector<Address> loaded = instructions.loadedAddresses({*function, place}, std::nullopt);
    if (throughTable || (!loaded.empty() && loaded.back() == target)) users[*function].insert(target);
  }
  return users;
}

Address onlyFunction(const TablesByFunction& users) {
  return users.size() == 1 ? users.begin()->first : Address();
}

RaisePoints raisePointsIn(const Rts& rts, AddressRange code, AddressRange range) {
  // Only raiseAsync makes both kinds of AP_STACK, the suspended evaluation.
  TablesByFunction users = tablesUsedByC(rts, code, range, ClosureType::AP_STACK);
  std::erase_if(users, [](const auto& user) { return user.second.size() != 2; });
  const Address asynchronous = onlyFunction(users);
  if (!asynchronous) return {};
  // The one thunk with one field that C code makes is `stg_raise`, which takes the place of a failed one.
  constexpr uint64_t runtimeSize = uint64_t{1} << 20U;
  const AddressRange near{asynchronous - std::min(runtimeSize, asynchronous - code.begin),
                          std::min(code.end, asynchronous + runtimeSize)};
  users = tablesUsedByC(rts, code, near, ClosureType::THUNK_1_0);
  users.erase(asynchronous);
  return {onlyFunction(users), asynchronous};
}

RaisePoints raisePointsByCode(const Rts& rts) {
  const Module* module = rts.module();
  if (module == nullptr || !module->image || rts.process().arch != Arch::X86_64) return {};
  for (const Segment& segment : module->image->segments()) {
    if (!segment.executable) continue;
    const AddressRange code{module->fromFile(segment.address),
                            module->fromFile(segment.address + segment.bytes.size())};
    // The runtime is linked last, as a rule.
    constexpr uint64_t tail = uint64_t{4} << 20U;
    RaisePoints found = raisePointsIn(rts, code, {code.end - std::min(tail, code.size()), code.end});
    if (!found.asynchronous && code.size() > tail) found = raisePointsIn(rts, code, code);
    if (found.asynchronous) return found;
  }
  return {};
}

}  // namespace

RaisePoints findRaisePoints(const Rts& rts) {
  const auto synchronous = rts.symbol("raiseExceptionHelper");
  const auto asynchronous = rts.symbol("raiseAsync");
  return synchronous && asynchronous ? RaisePoints{*synchronous, *asynchronous} : raisePointsByCode(rts);
}

Raise raiseAt(const Registers& registers, const Memory& memory) {
  const auto argument = [&](unsigned index, std::string_view name) {
    if (registers.arch() != Arch::I386) return Address(registers.get(name).value_or(0));
    return memory.tryPointer(registers.sp() + uint64_t{index + 1} * memory.word()).value_or(Address());
  };
  return {argument(1, "rsi"), argument(2, "rdx")};
}

}  // namespace gca

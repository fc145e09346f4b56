#include "live/throws/raise_points.h"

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
  const Disassembler instructions(rts.process().platform.arch, rts.memory());
  TablesByFunction users;
  const auto consider = [&](Address place, Address target, bool throughTable) {
    if (!code.contains(target) || !target.isAligned(rts.layout().word)) return;
    const auto number = rts.tryNumber(target - rts.layout().infoSize, rts.layout().infoType);
    if (!number || rts.layout().closureType(*number) != type) return;
    const auto function = rts.process().functionStart(place);
    if (!function) return;
    const std::vector<Address> loaded = instructions.loadedAddresses({*function, place}, std::nullopt);
    if (throughTable || (!loaded.empty() && loaded.back() == target)) users[*function].insert(target);
  };
  rts.process().platform.cpu().instructions.scanLoads(
      range.begin, bytes, code, [&](Address place, Address target) { consider(place, target, false); },
      [&](Address place, Address entry) {
        const auto target =
            rts.module()->range.contains(entry) ? rts.memory().tryPointer(entry) : std::nullopt;
        if (target) consider(place, *target, true);
      });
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
  // The only one-field thunk that C code allocates is `stg_raise`, which replaces a thunk whose evaluation
  // failed.
  constexpr uint64_t runtimeSize = uint64_t{1} << 20U;
  const AddressRange near{asynchronous - std::min(runtimeSize, asynchronous - code.begin),
                          std::min(code.end, asynchronous + runtimeSize)};
  users = tablesUsedByC(rts, code, near, ClosureType::THUNK_1_0);
  users.erase(asynchronous);
  return {onlyFunction(users), asynchronous};
}

RaisePoints raisePointsByCode(const Rts& rts) {
  const Module* module = rts.module();
  if (module == nullptr || !module->image) return {};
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
  return {Address(registers.argument(1, memory).value_or(0)),
          Address(registers.argument(2, memory).value_or(0))};
}

}  // namespace gca

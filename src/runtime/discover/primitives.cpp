#include "runtime/discover/primitives.h"

#include <algorithm>

#include "runtime/control_flow.h"

namespace gca {
namespace {

template <typename Test>
bool usesInfoTable(const Rts& rts, const Disassembler& code, Address from, Test test) {
  return std::ranges::any_of(addressesUsedBy(rts, code, from), [&](Address used) {
    const InfoTable* info = rts.info(used);
    return info != nullptr && test(*info);
  });
}

}  // namespace

/// A primop that blocks leaves a frame that holds its arguments and retries it. Only `putMVar#` and
/// `killThread#` have two arguments, and only `putMVar#` writes the header of an MVar.
bool isPutMVar(const Rts& rts, const Disassembler& code, Address start) {
  if (const Symbol* symbol = rts.process().symbolAt(start)) return symbol->name() == "stg_putMVarzh";
  const auto triesAgain = [&](const InfoTable& frame) {
    return frame.type == ClosureType::RET_SMALL && rts.layout().bitmapWords(frame.bitmap) == 2 &&
           rts.layout().bitmapBits(frame.bitmap) == 0 &&
           std::ranges::count(exitsOf(rts, code, frame.entry), start) > 0;
  };
  return rts.process().moduleAt(start) == rts.module() &&
         usesInfoTable(rts, code, start, [](const InfoTable& info) { return isMVar(info.type); }) &&
         std::ranges::any_of(exitsOf(rts, code, start),
                             [&](Address exit) { return usesInfoTable(rts, code, exit, triesAgain); });
}

}  // namespace gca

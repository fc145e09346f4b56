#include "runtime/interpreter.h"

namespace gca {

bool InterpreterFinder::holds(Address pc) const {
  const Process& process = rts_.process();
  if (process.moduleAt(pc) != rts_.module()) return false;
  if (const Symbol* symbol = process.symbolAt(pc)) return symbol->name() == "interpretBCO";
  const auto function = process.functionStart(pc);
  if (!function) return false;
  const auto [entry, isNew] = known_.try_emplace(*function);
  if (isNew) entry->second = namesItself(*function);
  return entry->second;
}

/// A shared runtime does not export it. It is long, and has its own name in its messages.
bool InterpreterFinder::namesItself(Address function) const {
  constexpr uint64_t step = 256;
  constexpr uint64_t shortest = 4096;
  constexpr uint64_t longest = uint64_t{64} << 10U;
  Address end = function + shortest;
  if (rts_.process().functionStart(end) != function) return false;
  while (end - function < longest && rts_.process().functionStart(end) == function) end += step;
  return std::ranges::any_of(code_.loadedAddresses({function, end}, std::nullopt), [&](Address loaded) {
    constexpr std::string_view prefix = "interpretBCO: ";
    return rts_.memory().copy(loaded, prefix.size()) == prefix;
  });
}

}  // namespace gca

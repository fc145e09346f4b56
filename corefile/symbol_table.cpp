#include "corefile/symbol_table.h"

#include <algorithm>
#include <cstring>
#include <tuple>

namespace gca {
namespace {

/// Among aliases, the public name is the one that people know: `raise`, not `__GI_raise` or `gsignal`.
auto aliasRank(const Symbol& symbol) {
  const std::string_view name = symbol.name();
  return std::tuple(symbol.size == 0, name.find_first_not_of('_'), !symbol.global, name.size(), name);
}

}  // namespace

SymbolTable::SymbolTable(std::vector<Symbol> symbols, bool whole, Measure measure)
    : symbols_(std::move(symbols)), whole_(whole), measure_(std::move(measure)) {
  std::ranges::sort(symbols_, {}, &Symbol::address);
}

size_t SymbolTable::firstAbove(uint64_t address) const {
  return std::ranges::upper_bound(symbols_, address, {}, &Symbol::address) - symbols_.begin();
}

const Symbol* SymbolTable::covering(uint64_t address) const {
  // Labels of no size may stand between a function's start and the address.
  constexpr size_t mostLabelsInside = 256;
  const size_t end = firstAbove(address);
  const Symbol* best = nullptr;
  for (size_t i = end; i > 0 && end - i < mostLabelsInside; --i) {
    const Symbol& symbol = symbols_[i - 1];
    if (best != nullptr && symbol.address != best->address) break;
    if (symbol.covers(address) && (best == nullptr || aliasRank(symbol) < aliasRank(*best))) best = &symbol;
  }
  const bool beyond =
      best != nullptr && measure_ && address != best->address && address - best->address >= measure_(*best);
  return beyond ? nullptr : best;
}

const Symbol* SymbolTable::named(std::string_view name) const {
  const auto found = std::ranges::find_if(symbols_, [&](const Symbol& symbol) {
    return std::strncmp(symbol.text, name.data(), name.size()) == 0 && symbol.text[name.size()] == '\0';
  });
  return found == symbols_.end() ? nullptr : &*found;
}

}  // namespace gca

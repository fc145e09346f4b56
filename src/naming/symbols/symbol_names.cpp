#include "naming/symbols/symbol_names.h"

#include <set>

#include "corefile/cpu/code_scan.h"
#include "naming/symbols/haskell_symbol.h"

namespace gca {
namespace {

/// The module's own part of the table: all of its symbols start alike, and the linker keeps them together.
std::span<const Symbol> symbolsOfSameModule(const SymbolTable& symbols, uint64_t address) {
  constexpr size_t reach = 2000;
  const size_t at = symbols.firstAbove(address);
  const size_t first = at - std::min(at, reach);
  return std::span(symbols.all()).subspan(first, std::min(symbols.all().size() - first, 2 * reach));
}

}  // namespace

void nameFromSymbol(std::string_view symbol, Name& name) {
  if (const auto parsed = HaskellSymbol::parse(symbol)) {
    name.package = parsed->package;
    name.module = parsed->module;
    name.function = isCompilerLabel(parsed->name) ? "" : writtenName(parsed->name);
  } else if (symbol.starts_with("stg_") || symbol.starts_with("__stg_") || symbol.starts_with("Stg")) {
    name.package = "rts";
    name.function = symbol.substr(0, std::min(symbol.rfind("_info"), symbol.rfind("_entry")));
  }
}

bool mayBeMadeUp(std::string_view symbol) {
  const auto parsed = HaskellSymbol::parse(symbol);
  return parsed && parsed->name.back() >= '0' && parsed->name.back() <= '9';
}

std::string_view standardHandlerName(const Name& handler) {
  // Each of these functions installs one handler, and GHC names that after it.
  const std::string_view stem =
      std::string_view(handler.function).substr(0, handler.function.find_first_of("0123456789"));
  if (!handler.module.starts_with("GHC.") || stem.size() == handler.function.size()) return "";
  if (handler.module.ends_with(".TopHandler") && (stem == "runIO" || stem == "runMainIO"))
    return "topHandler";
  return handler.module.ends_with(".Conc.Sync") && stem == "forkIO" ? "childHandler" : "";
}

std::string nameOfJumpTo(const Image& image, const SymbolTable& symbols, const Symbol& body) {
  const auto parsed = mayBeMadeUp(body.name()) ? HaskellSymbol::parse(body.name()) : std::nullopt;
  return parsed ? nameOfJumpTo(image, symbols, body.address, parsed->module) : "";
}

std::string nameOfJumpTo(const Image& image, const SymbolTable& symbols, uint64_t body,
                         std::string_view module) {
  std::set<std::string> names;
  for (const Symbol& symbol : symbolsOfSameModule(symbols, body)) {
    if (symbol.size == 0 || symbol.size > longestJump) continue;
    const auto jump = directJump(image.arch(), image.bytesAt(symbol.address));
    if (!jump || symbol.address + jump->distance != body || !symbol.name().ends_with("_info")) continue;
    const auto alias = HaskellSymbol::parse(symbol.name());
    if (alias && alias->module == module) names.insert(writtenName(alias->name));
  }
  return names.size() == 1 ? *names.begin() : "";
}

std::string nameOfLabelBefore(const SymbolTable& symbols, uint64_t code, uint64_t tableSize) {
  const size_t above = symbols.firstAbove(code);
  if (above == 0) return "";
  const Symbol& label = symbols.all()[above - 1];
  Name name;
  if (code - label.address <= tableSize && label.name().starts_with('_') && label.name().ends_with("_entry"))
    nameFromSymbol(label.name(), name);
  return name.function;
}

bool inferFromNeighbours(const SymbolTable& symbols, uint64_t address, Name& name) {
  // GHC writes a module's code in the order of its dependencies, so what it does not export comes before
  // something that it does. The symbol above therefore decides, also between two modules.
  constexpr size_t mostLabels = 5000;
  const std::vector<Symbol>& all = symbols.all();
  const size_t first = symbols.firstAbove(address);
  for (size_t i = first; i < std::min(all.size(), first + mostLabels); ++i) {
    const auto above = HaskellSymbol::parse(all[i].name());
    if (!above && all[i].global && !isCompilerLabel(all[i].name())) break;
    if (!above) continue;
    name.package = above->package;
    name.module = above->module;
    return true;
  }
  return false;
}

}  // namespace gca

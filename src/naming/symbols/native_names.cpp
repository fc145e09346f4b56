#include "naming/symbols/native_names.h"

#include <cxxabi.h>

#include <cstdlib>

#include "naming/symbols/haskell_symbol.h"

namespace gca {

std::string nativeFunctionName(std::string_view symbol) {
  std::string name(symbol.substr(0, symbol.find_first_of(".@", 1)));
  // The demangler recurses, and back references can make its result grow without bound.
  constexpr size_t longestMangled = 1024;
  if (!name.starts_with("_Z") || name.size() > longestMangled) return name;
  int status = 0;
  char* demangled = abi::__cxa_demangle(name.c_str(), nullptr, nullptr, &status);
  if (status == 0) name = demangled;
  std::free(demangled);
  return name;
}

std::vector<Name> nativeNames(std::string_view symbol, const std::vector<SourcePlace>& places) {
  std::vector<Name> names;
  for (const SourcePlace& place : places) {
    const bool mangled = place.linkageName.starts_with("_Z");
    names.push_back(
        {.function = mangled ? nativeFunctionName(place.linkageName) : place.function,
         .file = place.file,
         .line = place.line,
         .namedBy = place.function.empty() && place.file.empty() ? NamedBy::Nothing : NamedBy::Dwarf});
  }
  Name& outermost = names.empty() ? names.emplace_back() : names.back();
  outermost.symbol = symbol;
  if (!symbol.empty() && (outermost.function.empty() || symbol.starts_with("_Z")))
    outermost.function = nativeFunctionName(symbol);
  if (!symbol.empty() && outermost.namedBy == NamedBy::Nothing) outermost.namedBy = NamedBy::Symbol;
  if (const auto import = importOfStub(symbol)) {
    // The stub's source was a temporary file of the compiler, so drop the location.
    outermost = {std::string(symbol), import->name, import->module, import->package};
    outermost.namedBy = NamedBy::Symbol;
  }
  return names;
}

}  // namespace gca

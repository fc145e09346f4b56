#include "heap/show.h"

#include <unordered_set>

#include "naming/symbols/haskell_symbol.h"
#include "runtime/heap/closure_layout.h"

namespace gca {
namespace {

std::optional<Address> topLevelValue(const Process& process, const std::string& name) {
  // A dynamic executable's copy of a library's closure is the one in use.
  for (const bool executable : {true, false}) {
    for (const Module& module : process.modules) {
      if (!module.image || module.isExecutable != executable) continue;
      for (const Symbol& symbol : module.image->symbols().all()) {
        const auto parsed =
            symbol.name().ends_with("_closure") ? HaskellSymbol::parse(symbol.name()) : std::nullopt;
        if (symbol.name() == name || (parsed && concat(parsed->module, ".", parsed->name) == name))
          return module.fromFile(symbol.address);
      }
    }
  }
  return std::nullopt;
}

void addRawWords(const Rts& rts, ObjectNames& names, const Closure& closure, size_t most, ShownValue& shown) {
  const Address end = closure.address + std::min(shown.bytes, rts.words(most));
  std::unordered_set<Address> pointers;
  try {
    forEachPointer(rts, closure, [&](Address field) {
      if (field < end) pointers.insert(field);
    });
  } catch (const MissingMemory& missing) {
    warn(shown.warnings, "heap-damaged", concat("The object cannot be read whole: ", missing.what(), "."));
  }
  rts.forEachWord({closure.address, end}, [&](Address at, Address value) {
    const Symbol* symbol = rts.process().symbolAt(value);
    if (at == closure.address) {
      shown.words.push_back({value.value(), "info", symbol == nullptr ? "" : symbol->text});
    } else if (pointers.contains(at)) {
      shown.words.push_back({value.value(), "pointer", names.describe(rts.closureAt(value))});
    } else {
      shown.words.push_back({value.value(), "word",
                             concat(static_cast<int64_t>(signExtend(value.value(), 8 * rts.layout().word)))});
    }
  });
  shown.wordsLeftOut = shown.bytes / rts.layout().word - shown.words.size();
}

}  // namespace

Closure locateClosure(const Rts& rts, const std::string& where) {
  const auto number = where.starts_with("0x") ? parseNumber(where.substr(2), 16) : std::nullopt;
  const auto address = number ? std::optional(Address(*number)) : topLevelValue(rts.process(), where);
  if (!address) {
    throw InputError(
        concat("no top-level value is called ", where,
               ". Only those that a module exports have a symbol, and stripping "
               "removes it. Give an address such as 0x4200104000: --values and `heap retainers` print them"));
  }
  const Closure closure = rts.closureAt(*address);
  if (closure && !isFrame(closure.type())) return closure;
  if (!rts.memory().holds(*address))
    throw InputError(concat(MissingMemory(*address).what(), ". Give an address from this very core"));
  throw InputError(
      concat("no object starts at ", *address, ". Give an address that --values or `heap retainers` prints"));
}

ShownValue showValue(const Rts& rts, Namer& namer, const Closure& closure, const ValueLimits& limits,
                     bool raw) {
  ObjectNames names(rts, namer);
  ShownValue shown{.address = closure.address,
                   .closureType = std::string(closureTypeName(closure.type())),
                   .description = names.describe(closure)};
  shown.value = ValueReader(rts, names).show(closure.address, limits);
  try {
    shown.bytes = closureBytes(rts, closure);
  } catch (const MissingMemory& missing) {
    warn(shown.warnings, "heap-damaged", concat("The object cannot be read whole: ", missing.what(), "."));
    shown.bytes = rts.layout().word;
  }
  if (raw) addRawWords(rts, names, closure, limits.length + 1, shown);
  return shown;
}

}  // namespace gca

#include "heap/graph/show.h"

#include <unordered_set>

#include "model/byte_pattern.h"
#include "naming/symbols/haskell_symbol.h"
#include "runtime/heap/closure_layout.h"
#include "runtime/heap/generations.h"
#include "support/typed_address.h"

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
        if (symbol.name() == name || (parsed && formatText("{}.{}", parsed->module, parsed->name) == name))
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
    if (closure)
      forEachPointer(rts, closure, [&](Address field) {
        if (field < end) pointers.insert(field);
      });
  } catch (const MissingMemory& missing) {
    warn(shown.warnings, "heap-damaged", formatText("The object cannot be read whole: {}.", missing.what()));
  }
  rts.forEachWord({closure.address, end}, [&](Address at, Address value) {
    const Symbol* symbol = rts.process().symbolAt(value);
    if (!closure) {
      const Closure target = value.isAligned(2) || isInBlocks(rts, value) ? rts.closureAt(value) : Closure{};
      const InfoTable* info = rts.info(value);
      const bool leads = target && (isInBlocks(rts, value) || !rts.process().isCode(value));
      shown.words.push_back({value.value(), "word",
                             info != nullptr ? formatText("the header of {}", names.describe({at, info}))
                             : leads         ? formatText("a pointer to {}", names.describe(target))
                                     : formatText("\"{}\"", bytesOf(value).substr(0, rts.layout().word))});
    } else if (at == closure.address) {
      shown.words.push_back({value.value(), "info", symbol == nullptr ? "" : symbol->text});
    } else if (pointers.contains(at)) {
      shown.words.push_back({value.value(), "pointer", names.describe(rts.closureAt(value))});
    } else {
      shown.words.push_back(
          {value.value(), "word",
           formatText("{}", static_cast<int64_t>(signExtend(value.value(), 8 * rts.layout().word)))});
    }
  });
  shown.wordsLeftOut = shown.bytes / rts.layout().word - shown.words.size();
}

}  // namespace

Closure locateClosure(const Scene& scene, const LiveHeapSource& liveHeap, const std::string& where,
                      bool orCorrupt) {
  const Rts& rts = *scene.rts();
  const auto address =
      hasHexPrefix(where) ? parsePrefixedAddress(where) : topLevelValue(rts.process(), where);
  if (!address && hasHexPrefix(where))
    throw InputError(
        formatText("{} is not an address. Give up to 16 hex digits, such as 0x4200104000", where));
  if (!address) {
    throw InputError(formatText(
        "no top-level value is called {}. Only those that a module exports have a symbol, and stripping "
        "removes it. Give an address such as 0x4200104000: --values and `heap retainers` print them",
        where));
  }
  const Closure closure = rts.closureAt(*address);
  if (const auto collected = findCollectedCaf(scene, liveHeap, closure)) {
    throw InputError(
        formatText("{}{} a top-level value that was evaluated, and that nothing live refers to. The "
                   "collector frees such a value and reuses its memory, so it cannot be read. To keep it, "
                   "make a StablePtr to it or link with -fkeep-cafs",
                   where, *collected == closure.address ? " is" : " contains"));
  }
  if (closure && !isFrame(closure.type())) return closure;
  if (orCorrupt && isInBlocks(rts, *address)) return {rts.untag(*address)};
  if (!rts.memory().holds(*address))
    throw InputError(formatText("{}. Give an address from this very core", MissingMemory(*address).what()));
  throw InputError(
      formatText("no object starts at {}. Give an address that --values or `heap retainers` prints{}",
                 *address, isInBlocks(rts, *address) ? ", or add --raw to see the words there" : ""));
}

ShownValue showValue(const Rts& rts, ObjectNames& names, const Closure& closure, const ValueLimits& limits,
                     bool raw) {
  ShownValue shown{.address = closure.address,
                   .closureType = std::string(closureTypeName(closure.type())),
                   .description = names.describe(closure)};
  shown.value = ValueReader(rts, names).show(closure.address, limits);
  try {
    shown.bytes = closureBytes(rts, closure);
  } catch (const MissingMemory& missing) {
    warn(shown.warnings, "heap-damaged", formatText("The object cannot be read whole: {}.", missing.what()));
    shown.bytes = rts.layout().word;
  }
  // Nothing says where a corrupt object ends.
  if (!closure) shown.bytes = rts.words(limits.length + 1);
  if (raw) addRawWords(rts, names, closure, limits.length + 1, shown);
  return shown;
}

std::vector<RawWord> examineWords(const Rts& rts, ObjectNames& names, Address first, size_t count) {
  ShownValue shown{.bytes = rts.words(count)};
  addRawWords(rts, names, {first}, count, shown);
  return std::move(shown.words);
}

}  // namespace gca

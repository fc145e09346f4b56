#pragma once

#include <unordered_map>

#include "corefile/process/image.h"
#include "model/frame.h"

namespace gca {

/// Fills in what a symbol says of Haskell code: package, module and function.
void nameFromSymbol(std::string_view symbol, Name& name);

/// By the name without its number, the stretch of one symbol table that is known to lack it. A long list in
/// the source becomes thousands of symbols that differ only in their numbers.
using SearchedStems = std::unordered_map<std::string, std::pair<const Symbol*, const Symbol*>>;

/// GHC often moves a function's body under a made-up name, such as `main5`, and leaves only a jump under the
/// name that was written. This gives `name`, which is from the symbol `body`, that name if just one jump
/// leads there. Otherwise it marks a number as GHC's if the module also has the name without it.
void findWrittenName(const Image& image, const SymbolTable& symbols, const Symbol& body,
                     SearchedStems& searched, Name& name);
void setFunction(std::string written, Name& name);
/// The name of that jump for a body of `module` that may have no symbol at all, as is usual up to GHC 8.10.
std::string nameOfJumpTo(const Image& image, const SymbolTable& symbols, uint64_t body,
                         std::string_view module);
/// The label of `-fexpose-internal-symbols` that stands before the info table of `code`, or null.
const Symbol* labelBefore(const SymbolTable& symbols, uint64_t code, uint64_t tableSize);
/// Whether a symbol has the form of such a name. People write `foldl1` too.
bool mayBeMadeUp(std::string_view symbol);
constexpr uint32_t longestJump = 8;

/// The source's name for a handler of `base` that has only a made-up one, or nothing.
std::string_view standardHandlerName(const Name& handler);

/// Fills in package and module for code that no symbol covers, from the symbols around it; only the
/// package if the module is known. `symbols` has all that Haskell modules export.
bool inferFromNeighbours(const SymbolTable& symbols, uint64_t address, Name& name);

}  // namespace gca

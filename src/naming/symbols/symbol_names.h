#pragma once

#include <unordered_map>

#include "corefile/process/image.h"
#include "model/frame.h"

namespace gca {

/// Fills in what a symbol says of Haskell code: package, module and function.
void nameFromSymbol(std::string_view symbol, Name& name);

/// For each name without its number, the range of one symbol table that is known not to contain it. This
/// saves time, because a long list in the source becomes thousands of symbols that differ only in their
/// numbers.
using SearchedStems = std::unordered_map<std::string, std::pair<const Symbol*, const Symbol*>>;

/// GHC often moves a function's body to a generated name, such as `main5`, and leaves only a jump under the
/// source name. If exactly one jump leads to the symbol `body`, this puts the jump's name in `name`.
/// Otherwise it marks a numbered name as generated if the module also has the name without the number.
void findWrittenName(const Image& image, const SymbolTable& symbols, const Symbol& body,
                     SearchedStems& searched, Name& name);
void setFunction(std::string written, Name& name);
/// The name of such a jump to a body in `module` that may have no symbol at all, as is usual up to GHC 8.10.
std::string nameOfJumpTo(const Image& image, const SymbolTable& symbols, uint64_t body,
                         std::string_view module);
/// The label of `-fexpose-internal-symbols` that stands before the info table of `code`, or null.
const Symbol* labelBefore(const SymbolTable& symbols, uint64_t code, uint64_t tableSize);
/// Whether a symbol looks like a generated name. This is no proof: programmers write `foldl1` too.
bool mayBeMadeUp(std::string_view symbol);
constexpr uint32_t longestJump = 8;

/// The source name of an exception handler in `base` that has only a generated name, or an empty string.
std::string_view standardHandlerName(const Name& handler);

/// Fills in package and module for code that no symbol covers, from the symbols around it; only the
/// package if the module is known. `symbols` has all that Haskell modules export.
bool inferFromNeighbours(const SymbolTable& symbols, uint64_t address, Name& name);

}  // namespace gca

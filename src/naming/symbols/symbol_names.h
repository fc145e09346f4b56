#pragma once

#include "corefile/image.h"
#include "model/frame.h"

namespace gca {

/// Fills in what a symbol says of Haskell code: package, module and function.
void nameFromSymbol(std::string_view symbol, Name& name);

/// GHC often moves a function's body under a made-up name, such as `main5`, and leaves only a jump under the
/// name that was written. This gives that name for `body`, or nothing if no one jump leads there.
std::string nameOfJumpTo(const Image& image, const SymbolTable& symbols, const Symbol& body);
/// The same for a body of `module` that has no symbol at all, as is usual up to GHC 8.10.
std::string nameOfJumpTo(const Image& image, const SymbolTable& symbols, uint64_t body,
                         std::string_view module);
/// The name in a label of `-fexpose-internal-symbols`, which stands before the info table of `code`.
std::string nameOfLabelBefore(const SymbolTable& symbols, uint64_t code, uint64_t tableSize);
/// Whether a symbol has the form of such a name. People write `foldl1` too.
bool mayBeMadeUp(std::string_view symbol);
constexpr uint32_t longestJump = 8;

/// The source's name for a handler of `base` that has only a made-up one, or nothing.
std::string_view standardHandlerName(const Name& handler);

/// Fills in package and module for code that no symbol covers, from the symbols around it. `symbols` has
/// all that Haskell modules export.
bool inferFromNeighbours(const SymbolTable& symbols, uint64_t address, Name& name);

}  // namespace gca

#pragma once

#include "corefile/disassembler.h"
#include "corefile/process.h"
#include "report/frame.h"

namespace gca {

/// Fills in what a symbol says of Haskell code: package, module and function.
void nameFromSymbol(std::string_view symbol, Name& name);

/// GHC often moves a function's body under a made-up name, such as `main5`, and leaves only a jump under the
/// name that was written. This gives that name for `body`, or nothing if no one jump leads there.
std::string nameOfJumpTo(const Module& module, const Disassembler& code, const Symbol& body);

/// Fills in package and module for code that no symbol covers, from the symbols around it.
bool inferFromNeighbours(const SymbolTable& symbols, uint64_t address, Name& name);

}  // namespace gca

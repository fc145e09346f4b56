#pragma once

#include "naming/named_file.h"

namespace gca {

/// The code from one info table to the next, or one C function.
struct CodeBlock {
  enum class Kind : uint8_t { TopLevel, Local, Return, Constructor, Native, Other };

  Address start;
  /// A hash of the contents of its info table, without addresses.
  uint64_t table = 0;
  /// The size in bytes, up to the next info table.
  uint32_t size = 0;
  Kind kind = Kind::Other;

  bool isInner() const { return kind == Kind::Local || kind == Kind::Return; }
  bool isHaskell() const { return kind != Kind::Native && kind != Kind::Other; }
};

/// Splits all of a file's code into blocks, in address order. No symbols are used, so a stripped file is
/// split exactly like its unstripped twin.
std::vector<CodeBlock> cutIntoBlocks(const NamedFile& file);

/// "Data.Maybe.Just" from "base:Data.Maybe.Just". A package's name holds a hash of how it was built.
std::string_view withoutPackage(std::string_view constructor);

}  // namespace gca

#pragma once

#include "corefile/process/image.h"

namespace gca {

/// One function, for a debug file that we write. Addresses are those of the file.
struct DescribedCode {
  /// From an address to the next piece, or to `end`.
  struct Piece {
    uint64_t address = 0;
    /// As `SourceInfo::sourceAt` gives them. Only the names of inlined calls are used.
    std::vector<SourcePlace> places;
  };

  uint64_t end = 0;
  /// In order, and at least one.
  std::vector<Piece> pieces;
  std::string name;
  /// For the symbol table; none if it is empty.
  std::string symbol;
  /// `SourceInfo::sourceAt` gives this back.
  std::string description;
  int dwarfLanguage = 0;

  uint64_t begin() const { return pieces.front().address; }
};

}  // namespace gca

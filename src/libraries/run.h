#pragma once

#include "libraries/piece.h"

namespace gca {

/// Pieces of one object that follow each other in an executable. A linker keeps an object's sections in
/// order, though it drops those that nothing uses.
class RunFinder {
 public:
  explicit RunFinder(PieceChecker& checker) : checker_(checker) {}

  struct Run {
    std::vector<Piece> pieces;
    /// What they cover, as far as it was compared.
    uint64_t begin = 0;
    uint64_t end = 0;
  };

  /// The run around `piece`, to about `reach` bytes on each side of `focus`.
  Run around(const Piece& piece, uint64_t focus, uint64_t reach);
  /// Each piece that may cover `address` in a run that holds `start`.
  std::vector<Piece> leadingTo(const Piece& start, uint64_t address);

 private:
  enum class Side { Below, Above };

  /// The sections that fit right beside `piece`, the nearest in its object first: at most `most`.
  std::vector<Piece> beside(const Piece& piece, Side side, size_t most);
  std::optional<Piece> next(const Piece& piece, Side side);

  PieceChecker& checker_;
  std::map<std::pair<Piece, Side>, std::optional<Piece>> neighbours_;
};

}  // namespace gca

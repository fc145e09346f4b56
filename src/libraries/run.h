#pragma once

#include "libraries/placed_section.h"

namespace gca {

/// Pieces of one object that follow each other in an executable. A linker keeps an object's sections in
/// order, though it drops those that nothing uses.
class RunFinder {
 public:
  explicit RunFinder(SectionChecker& checker) : checker_(checker) {}

  struct Run {
    std::vector<PlacedSection> sections;
    /// What they cover, as far as it was compared.
    uint64_t begin = 0;
    uint64_t end = 0;
  };

  /// The run around `section`, to about `reach` bytes on each side of `focus`.
  Run around(const PlacedSection& placed, uint64_t focus, uint64_t reach);
  /// Each section that may cover `address` in a run that holds `start`.
  std::vector<PlacedSection> leadingTo(const PlacedSection& start, uint64_t address);

 private:
  enum class Side { Below, Above };

  /// The sections that fit right beside `section`, the nearest in its object first: at most `most`.
  std::vector<PlacedSection> beside(const PlacedSection& placed, Side side, size_t most);
  std::optional<PlacedSection> next(const PlacedSection& placed, Side side);

  SectionChecker& checker_;
  std::map<std::pair<PlacedSection, Side>, std::optional<PlacedSection>> neighbours_;
};

}  // namespace gca

#pragma once

#include "libraries/placed_section.h"

namespace gca {

/// Finds runs: sections of one object that are adjacent in an executable. A linker keeps an object's sections
/// in order, though it drops those that nothing uses.
class RunFinder {
 public:
  explicit RunFinder(SectionChecker& checker) : checker_(checker) {}

  struct Run {
    std::vector<PlacedSection> sections;
    /// The addresses that the sections cover, as far as they were compared.
    uint64_t begin = 0;
    uint64_t end = 0;
  };

  /// The run that contains `placed`, to about `reach` bytes on each side of `focus`.
  Run around(const PlacedSection& placed, uint64_t focus, uint64_t reach);
  /// Each section that may cover `address` in a run that holds `start`.
  std::vector<PlacedSection> leadingTo(const PlacedSection& start, uint64_t address);

 private:
  enum class Side { Below, Above };

  /// Up to `limit` sections that match the bytes next to `placed`, starting with the nearest in its object.
  std::vector<PlacedSection> beside(const PlacedSection& placed, Side side, size_t limit);
  std::optional<PlacedSection> next(const PlacedSection& placed, Side side);

  SectionChecker& checker_;
  std::map<std::pair<PlacedSection, Side>, std::optional<PlacedSection>> neighbours_;
};

}  // namespace gca

#pragma once

#include <set>

#include "libraries/run.h"

namespace gca {

/// Finds which library's code lies at an address of an executable, looking only near that address.
class LibraryMatcher {
 public:
  /// Both must outlive this object.
  LibraryMatcher(const Image& image, LibrarySet& libraries)
      : libraries_(libraries), checker_(image, libraries), runs_(checker_) {}

  /// The sections that `address` may lie in: more than one where nothing tells duplicates apart, and none
  /// where too little around it is a library's to rule out that the program has the same code by chance.
  std::vector<PlacedSection> piecesAt(uint64_t address);

 private:
  struct Candidate {
    PlacedSection placed;
    RunFinder::Run run;
  };
  /// Where its own run refers to a candidate.
  struct Mentions {
    bool here = false;
    bool elsewhere = false;
  };

  /// The sections that have an anchor within `reach` of `address`, and fit.
  std::set<PlacedSection> anchoredNear(uint64_t address, uint64_t reach);
  std::vector<PlacedSection> search(uint64_t address);
  Mentions mentionsOf(const Candidate& candidate, uint64_t address);
  void keepBest(std::vector<Candidate>& candidates, uint64_t address);
  bool isBeyondChance(const Candidate& candidate, uint64_t address);
  uint64_t libraryBytesAround(const Candidate& candidate, uint64_t address);

  LibrarySet& libraries_;
  SectionChecker checker_;
  RunFinder runs_;
  /// By the number of a block of the executable.
  std::unordered_map<uint64_t, std::vector<PlacedSection>> anchored_;
  /// By where each starts.
  std::unordered_map<uint64_t, std::vector<PlacedSection>> stretches_;
};

}  // namespace gca

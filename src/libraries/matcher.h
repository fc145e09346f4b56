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

  /// The library sections that may contain `address`. There are several if identical sections cannot be told
  /// apart. There are none if too little of the code around `address` matches to rule out a coincidence.
  std::vector<PlacedSection> piecesAt(uint64_t address);

 private:
  struct Candidate {
    PlacedSection placed;
    RunFinder::Run run;
  };
  /// Where the other sections of a candidate's run expect that section to be: at the candidate's address, or
  /// elsewhere.
  struct ReferencesTo {
    bool here = false;
    bool elsewhere = false;
  };

  /// The sections that have an anchor within `reach` of `address`, and whose bytes match the executable's.
  std::set<PlacedSection> anchoredNear(uint64_t address, uint64_t reach);
  std::vector<PlacedSection> search(uint64_t address);
  ReferencesTo referencesTo(const Candidate& candidate, uint64_t address);
  void keepBest(std::vector<Candidate>& candidates, uint64_t address);
  bool isBeyondChance(const Candidate& candidate, uint64_t address);
  uint64_t libraryBytesAround(const Candidate& candidate, uint64_t address);

  LibrarySet& libraries_;
  SectionChecker checker_;
  RunFinder runs_;
  /// Caches the sections anchored in each block of the executable, by block number.
  std::unordered_map<uint64_t, std::vector<PlacedSection>> anchored_;
  /// Caches the result for each aligned chunk of the executable, by its first address.
  std::unordered_map<uint64_t, std::vector<PlacedSection>> chunks_;
};

}  // namespace gca

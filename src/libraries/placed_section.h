#pragma once

#include <map>

#include "corefile/process/image.h"
#include "libraries/library_set.h"

namespace gca {

/// One section of a library's object, supposed to lie at `base` in an executable.
struct PlacedSection {
  const LibraryObject* object = nullptr;
  uint32_t section = 0;
  uint64_t base = 0;

  auto operator<=>(const PlacedSection&) const = default;
  ObjectSection contents() const { return object->file.section(section); }
  uint64_t size() const { return contents().bytes.size(); }
  uint64_t end() const { return base + size(); }
  bool covers(uint64_t address) const { return address - base < size(); }
};

/// What came of following a section's references.
struct Verdict {
  /// Its bytes differ, or those of something in its own object that it refers to.
  bool refuted = false;
  /// References to other objects that lead to other bytes. Those may be another build, so this is no proof.
  unsigned doubts = 0;
  /// The bytes of the strings and the other code that were where it says.
  uint64_t confirmed = 0;
};

/// Compares sections with an executable. A long section is compared only near the address in question.
class SectionChecker {
 public:
  SectionChecker(const Image& image, LibrarySet& libraries) : image_(image), libraries_(libraries) {}

  /// The executable's bytes from `address` on.
  Bytes linked(uint64_t address) const { return image_.bytesAt(address); }
  /// Whether its bytes are there, relocations apart, and so is what it refers to in its own object.
  bool fits(const PlacedSection& placed, uint64_t focus) { return !check(placed, focus, 1, false).refuted; }
  /// Follows references `depth` deep, into other objects too if `abroad`.
  Verdict check(const PlacedSection& placed, uint64_t focus, unsigned depth, bool abroad);
  /// The sections of its own object that a section refers to, where its references put them.
  std::vector<PlacedSection> ownTargets(const PlacedSection& placed, uint64_t focus);

 private:
  struct Reference {
    ObjectSymbol symbol;
    uint64_t address = 0;
    uint64_t addend = 0;
  };
  /// Offsets in a section.
  struct Part {
    uint64_t from = 0;
    uint64_t to = 0;
  };

  static Part partAround(const PlacedSection& placed, uint64_t focus, uint64_t reach);
  bool hasSameBytes(const PlacedSection& placed, Part part);
  bool hasSameBytesAround(const PlacedSection& placed, uint64_t focus);
  std::vector<Reference> referencesIn(const PlacedSection& placed, Part part);
  Verdict checkPart(const PlacedSection& placed, Part part, unsigned depth, bool abroad);
  Verdict checkTarget(const LibraryObject& holder, const Reference& reference, unsigned depth, bool abroad);

  const Image& image_;
  LibrarySet& libraries_;
  std::vector<Relocation> relocations_;
  /// Of long sections, which are asked about many times.
  std::map<PlacedSection, std::vector<Part>> sameParts_;
  /// How many more references the current check may follow.
  unsigned budget_ = 0;
};

}  // namespace gca

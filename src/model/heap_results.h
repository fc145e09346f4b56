#pragma once

#include "model/frame.h"
#include "support/error.h"

// What the heap commands find. Renderers see nothing else.

namespace gca {

struct CensusRow {
  std::string name;
  std::string package;
  uint64_t count = 0;
  uint64_t bytes = 0;
};

struct GenerationAccount {
  uint64_t smallBytes = 0;
  uint64_t largeBytes = 0;
  uint64_t compactBytes = 0;
  uint64_t collections = 0;
};

/// The runtime's own account of its memory: all blocks by their use, live or not.
struct HeapAccount {
  std::vector<GenerationAccount> generations;
  uint64_t total = 0;
  /// With the collector's own work space.
  uint64_t nursery = 0;
  uint64_t small = 0;
  uint64_t large = 0;
  uint64_t pinned = 0;
  uint64_t compact = 0;
  uint64_t nonmoving = 0;
  uint64_t free = 0;
  /// The part of `free` in megablocks that are partly in use, and so cannot go back to the system.
  uint64_t fragmentation = 0;
};

struct Census {
  /// "constructor", "type", "module" or "location".
  std::string by;
  /// Largest first.
  std::vector<CensusRow> rows;
  uint64_t objects = 0;
  uint64_t objectBytes = 0;
  /// The rest of the pinned blocks that those objects keep, which the runtime counts as live. A census that
  /// an earlier release stored has the rest of compact regions here too.
  uint64_t keptBytes = 0;
  HeapAccount account;
  std::vector<std::string> findings;
  std::vector<Warning> warnings;
};

struct RawWord {
  uint64_t value = 0;
  /// "info", "pointer" or "word".
  std::string_view role;
  std::string description;
};

struct ShownValue {
  Address address;
  std::string closureType;
  std::string description;
  uint64_t bytes = 0;
  std::string value;
  /// The first words of the object itself; empty unless asked for.
  std::vector<RawWord> words;
  uint64_t wordsLeftOut = 0;
  std::vector<Warning> warnings;
};

/// Objects of which each points at the next, `repeats` times over. With no object, that many were left out.
struct PathStep {
  std::vector<HeapObject> objects;
  uint64_t repeats = 1;
};

/// The shortest path to one object, which stands for all that are reached in the same way.
struct RetainingPath {
  std::string root;
  /// "frame", "thread", "top-level", "stable-pointer" or "weak".
  std::string_view rootKind;
  std::vector<PathStep> steps;
  /// Of the objects asked for that are reached so.
  uint64_t count = 0;
  uint64_t bytes = 0;
  /// The objects on the longest of those paths.
  uint64_t longest = 0;
};

/// A root or an object, with all that would be freed if it were gone.
struct Retainer {
  std::optional<Address> address;
  std::string description;
  uint64_t objects = 0;
  uint64_t bytes = 0;
  /// Of the objects asked for.
  uint64_t matches = 0;
  /// How many retainers of the list it lies within. The nearest is the last before it with a lower depth.
  uint64_t depth = 0;
};

struct Retention {
  /// What was asked for; empty for the whole heap.
  std::string subject;
  uint64_t matches = 0;
  uint64_t matchBytes = 0;
  uint64_t objectBytes = 0;
  std::vector<RetainingPath> paths;
  std::vector<Retainer> retainers;
  std::vector<std::string> findings;
  std::vector<Warning> warnings;
};

struct Neighbourhood {
  struct Node {
    /// Nothing for a root.
    std::optional<Address> address;
    std::string description;
    /// Its pointers that are not drawn.
    uint64_t more = 0;
  };

  /// The first is the object that was asked for.
  std::vector<Node> nodes;
  std::vector<std::pair<uint64_t, uint64_t>> edges;
  uint64_t referrersLeftOut = 0;
  std::vector<Warning> warnings;
};

}  // namespace gca

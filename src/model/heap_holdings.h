#pragma once

#include <array>

#include "model/heap_results.h"

// Why a process is as big as it is: who holds the heap, where the rest has gone, and the suspects.

namespace gca {

/// The totals of the objects in one holding.
struct Amount {
  uint64_t objects = 0;
  uint64_t bytes = 0;
  /// The entries of a collection, the strings, or the threads.
  uint64_t items = 0;
  /// Pinned blocks that are mostly empty: the objects in them, and the rest of them.
  uint64_t pinnedObjects = 0;
  uint64_t pinnedWaste = 0;
  /// The free blocks of megablocks in which these objects lie and cannot be moved.
  uint64_t fragmentation = 0;
  /// Strings that use little of their arrays: the bytes that they use, and those of the arrays.
  uint64_t slices = 0;
  uint64_t sliceUsed = 0;
  uint64_t sliceKept = 0;
  /// Strings and arrays that are equal to an earlier one.
  uint64_t copies = 0;
  uint64_t copyBytes = 0;

  uint64_t weight() const { return bytes + pinnedWaste; }
};

constexpr std::array amountMembers = {&Amount::objects,       &Amount::bytes,       &Amount::items,
                                      &Amount::pinnedObjects, &Amount::pinnedWaste, &Amount::fragmentation,
                                      &Amount::slices,        &Amount::sliceUsed,   &Amount::sliceKept,
                                      &Amount::copies,        &Amount::copyBytes};

inline Amount& operator+=(Amount& sum, const Amount& more) {
  for (const auto member : amountMembers) sum.*member += more.*member;
  return sum;
}

/// All the objects that are reached in one way: a root, or a step from another holding. The cells of a list,
/// the nodes of a Map and each turn of a recursive type are one holding.
struct Holding {
  enum class Sort : uint8_t {
    All,
    Threads,
    Frame,
    TopLevel,
    StablePointers,
    WeakPointers,
    Stack,  ///< a thread's own object, and its stack
    Record,
    Wrapper,  ///< a tuple, a Maybe or an Either
    Thunk,
    Function,
    List,
    Collection,
    Channel,
    Cell,  ///< an IORef, an MVar or a TVar
    String,
    Weak,
    Other,
  };

  /// The types that advice depends on. `Remainder` gathers the holdings that are too small to be named.
  enum class Type : uint8_t {
    Other,
    IORef,
    MVar,
    TVar,
    Map,
    IntMap,
    HashMap,
    String,
    CompactRegion,
    Remainder
  };

  /// The index of the holding that it hangs from, which is less than its own.
  uint32_t parent = 0;
  Sort sort = Sort::All;
  Type type = Type::Other;
  /// "Main.Order", "Map", "thunk in Main.total" or "500 threads in Main.serve".
  std::string name;
  /// The source location of code, where it is known: "Main.hs:12".
  std::string location;
  /// Identifies it among its parent's children, in every core of the program.
  std::string key;
  /// Which of its parent's pointers leads here, if that is a record with several; and that field's name.
  std::optional<uint32_t> slot;
  std::string field;
  /// Steps between its parent and it are left out.
  bool afterGap = false;
  /// One of its objects has several referrers.
  bool shared = false;
  /// It is a record or code from outside GHC's own libraries, and so tells the user more than a list does.
  bool isUserCode = false;
  /// How often it is entered from its parent: 1 for a single list, and that list's length for its elements.
  uint64_t entries = 0;
  /// Its first object, and one that is a copy or a slice.
  std::optional<Address> first;
  std::optional<Address> example;
  /// Of threads: what they wait for, and the depth and the commonest code of their deepest stack.
  BlockReason reason = BlockReason::Invalid;
  uint64_t depth = 0;
  std::string commonestFrame;
  Amount own;

  bool isRoot() const { return sort < Sort::Stack; }
};

/// A tree, whose root is the first element and has the sort `All`. Each live object is in one holding.
using Holdings = std::vector<Holding>;

/// The memory of a process by its use. No two parts overlap.
struct MemoryUse {
  /// Live objects, except stacks and pinned objects.
  uint64_t data = 0;
  uint64_t stacks = 0;
  uint64_t pinned = 0;
  /// The rest of the blocks of small pinned objects that live.
  uint64_t pinnedWaste = 0;
  /// The rest of the blocks of live large objects.
  uint64_t slop = 0;
  uint64_t garbage = 0;
  uint64_t nursery = 0;
  /// Whole free megablocks, which the runtime keeps for the next collection to copy into.
  uint64_t reserve = 0;
  uint64_t fragmentation = 0;
  uint64_t descriptors = 0;
  uint64_t mallocUsed = 0;
  uint64_t mallocFree = 0;
  uint64_t osStacks = 0;
  uint64_t variables = 0;
  uint64_t otherMappings = 0;

  /// Not part of the total: code and other files that are mapped, and what a copying collection would copy.
  uint64_t files = 0;
  uint64_t movable = 0;
  /// The size of `malloc`'s blocks that takes the most, and how many there are of it.
  uint64_t mallocBlockSize = 0;
  uint64_t mallocBlocks = 0;

  uint64_t live() const { return data + stacks + pinned; }
  uint64_t foreign() const { return mallocUsed + mallocFree + otherMappings; }
  uint64_t total() const {
    return live() + pinnedWaste + slop + garbage + nursery + reserve + fragmentation + descriptors +
           foreign() + osStacks + variables;
  }
};

struct Suspect {
  enum class Kind : uint8_t {
    Thunks,
    Slices,
    Threads,
    Stack,
    Pinned,
    Duplicates,
    Retained,
    Fragmentation,
    Foreign
  };

  Kind kind = Kind::Retained;
  /// In a difference, this and all other figures are growth.
  uint64_t bytes = 0;
  /// The thunks, slices, threads, frames, pinned objects, copies, entries or blocks of `malloc`.
  uint64_t count = 0;
  /// The part of `bytes` that its kind accounts for, and the bytes that slices or a stack use.
  uint64_t blamed = 0;
  uint64_t used = 0;
  /// Of memory from `malloc`, what is free; `used` is the rest.
  uint64_t freed = 0;
  /// Indices of holdings, from a root on. `structure` is the one that `bytes` hang from, and `culprit` the
  /// one that its kind is about.
  std::vector<uint32_t> path;
  uint32_t structure = 0;
  uint32_t culprit = 0;
  /// What would be freed without the last single object on the path, if others hold much of it too.
  std::optional<uint64_t> alone;
  /// One of its values. This is program data, and is read only on request.
  std::string example;
  /// In a difference: how far it had grown at each core, from 0 to `bytes`.
  std::vector<uint64_t> trend;
};

/// What is kept of one core, to explain it or to compare it with another.
struct HeapSurvey {
  std::string program;
  std::string buildId;
  std::optional<uint64_t> pid;
  std::optional<int64_t> time;
  MemoryUse use;
  std::vector<CensusRow> census;
  Holdings holdings;
  std::vector<Warning> warnings;
  /// Where its executable and libraries were loaded. The kernel picks these anew for each run, while a
  /// container gives each run the same pid.
  std::vector<Address> loadAddresses;
  /// How many garbage collections it had made. Unlike the time of its file, this survives a copy.
  uint64_t collections = 0;
};

struct HeapExplanation : HeapSurvey {
  /// Likeliest first.
  std::vector<Suspect> suspects;
};

struct HeapGrowth {
  /// Oldest first. Their holdings and censuses are dropped.
  std::vector<HeapSurvey> cores;
  /// Those of the last core, each with what it has grown by since the first.
  Holdings holdings;
  /// These two have the largest first. `paths` are all structures that grew, as plain suspects.
  std::vector<CensusRow> growth;
  std::vector<Suspect> paths;
  /// Likeliest first.
  std::vector<Suspect> suspects;
  std::vector<Warning> warnings;
};

}  // namespace gca

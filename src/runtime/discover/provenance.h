#pragma once

#include <span>
#include <vector>

#include "runtime/rts.h"

namespace gca {

/// What `-finfo-table-map` recorded for one info table. GHC calls it an info table provenance entry (IPE).
struct Provenance {
  std::string tableName;
  std::string label;
  std::string package;
  std::string module;
  /// "File.hs:12:5-9", or empty.
  std::string location;
};

/// The provenance tables of one module of a process. They are found by their shape in the module's data,
/// because stripping removes their symbols and the runtime's first lookup empties its own list of them.
class ProvenanceIndex {
 public:
  ProvenanceIndex(const Rts& rts, const Module& module);

  size_t size() const { return size_; }
  /// Accepts an info pointer, or an address that `below` returned.
  std::optional<Provenance> at(Address infoPointer) const;
  /// The code addresses of the nearest info tables at or below `address` that have a provenance entry,
  /// nearest first. Unless the build is unregisterised, these are the info pointers themselves.
  std::vector<Address> below(Address address, size_t count) const;

 private:
  /// The entries of one Haskell module. Before GHC 9.4.3 introduced nodes, each entry is a group of its own.
  struct Group {
    Address node;
    uint64_t count = 0;
    /// Where the first info pointer is, and the distance to the next.
    Address pointers;
    uint64_t stride = 0;
    /// The lowest and highest code address of the entries.
    Address lowest;
    Address highest;
  };

  std::optional<Group> singleEntryAt(Address address) const;
  std::optional<Group> nodeAt(Address address);
  Address codeOf(Address infoPointer) const;
  Address pointerOf(const Group& group, uint64_t index) const;
  /// Returns at least the groups that have code between `first` and `last`.
  std::span<const Group> groupsIn(Address first, Address last) const;
  /// The code of each entry of a group, with its index. Sorted.
  using Order = std::vector<std::pair<Address, uint64_t>>;
  const Order& orderOf(const Group& group) const;
  bool isInfoPointer(Address pointer) const;
  Provenance readSingleEntry(Address entry) const;
  Provenance readNodeEntry(const Group& group, uint64_t index) const;
  /// Reads `size` bytes at `offset` of a node's entries or strings, which may be compressed as one zstd
  /// frame.
  std::string readBlock(Address block, uint64_t offset, size_t size) const;

  const Rts& rts_;
  const Module& module_;
  /// In the order of `lowest`.
  std::vector<Group> groups_;
  uint64_t widestGroup_ = 0;
  size_t size_ = 0;
  /// A budget for the info pointers of all nodes. Real nodes do not overlap, so a module has room for only so
  /// many. Corrupt nodes could overlap without limit.
  uint64_t pointersLeft_;
  mutable std::unordered_map<Address, std::string> unpacked_;
  mutable std::unordered_map<const Group*, Order> orders_;
};

}  // namespace gca

#pragma once

#include <array>

#include "support/bytes.h"

// An index file is the header followed by three arrays, and is used in place. It only says where to look.
// Every match is checked against the archives, so a damaged index can lose names but cannot give a wrong one.

namespace gca {

struct IndexHeader {
  /// Ends in the format's version.
  std::array<char, 8> magic = {'g', 'c', 'a', 'l', 'i', 'b', '0', '1'};
  uint64_t objects = 0;
  uint64_t anchors = 0;
  uint64_t definitions = 0;
};

struct IndexedObject {
  uint64_t offset = 0;
  uint32_t size = 0;
  uint32_t archive = 0;
};

/// A window of code that no relocation changes, and that is rare among all the archives. Finding its bytes in
/// an executable suggests which section was linked there.
struct Anchor {
  static constexpr uint64_t size = 16;
  /// In an executable, the address of every anchor is a multiple of this.
  static constexpr uint64_t step = 8;

  uint32_t hash = 0;
  uint32_t object = 0;
  uint32_t section = 0;
  uint32_t offset = 0;
};

/// A global symbol.
struct Definition {
  uint32_t hash = 0;
  uint32_t object = 0;
  uint32_t symbol = 0;
};

/// The hash in an index file, and so part of its format. Its collisions also decide which windows become
/// anchors, so another function would name slightly different frames, and could change signatures.
inline uint32_t indexHash(Bytes bytes) {
  uint64_t hash = bytes.size();
  for (size_t at = 0; at < bytes.size(); at += sizeof hash) {
    const auto size = static_cast<unsigned>(std::min(sizeof hash, bytes.size() - at));
    hash = (hash ^ numberAt(bytes, at, size).value_or(0)) * 0x9e3779b97f4a7c15U;
    hash ^= hash >> 29U;
  }
  return static_cast<uint32_t>(hash * 0xbf58476d1ce4e5b9U >> 32U);
}

}  // namespace gca

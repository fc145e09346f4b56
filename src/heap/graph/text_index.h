#pragma once

#include "heap/graph/heap_lookup.h"
#include "values/constructors.h"

namespace gca {

/// The text in the live heap: Strings, and the byte arrays behind Text and ByteString. Strings and short
/// arrays are copied side by side, as a search of one run of bytes is many times faster than a walk.
class TextIndex {
 public:
  struct Match {
    /// A byte array, or the first cell of a String.
    Address object;
    /// The match and what is around it, as UTF-8 where it is text.
    std::string excerpt;
  };

  TextIndex(GraphReader& graph, HeapLookup& lookup);

  /// Visits each object that has `text` in UTF-8, and then each that has it in UTF-16.
  void find(std::string_view text, Visitor<const Match&> visit) const;

 private:
  struct Piece {
    Node node;
    /// In `bytes_`.
    uint64_t end;
  };

  /// A byte array that is searched where it lies in the core.
  struct LongArray {
    Node node;
    std::string_view content;
  };

  void addString(const Closure& first);
  bool isCharacterCell(const ObjectGraph::Object& object);
  std::string_view contentOf(const ObjectGraph::Object& array) const;
  bool findBytes(std::string_view bytes, bool wide, Visitor<const Match&> visit) const;

  GraphReader& graph_;
  Constructors constructors_;
  Column<char> bytes_;
  Column<Piece> pieces_;
  Column<LongArray> longArrays_;
  /// The shared list cells that have already been copied.
  BitColumn copied_;
};

}  // namespace gca

#pragma once

#include "runtime/rts.h"

namespace gca {

/// The fields of `SrcLoc`, the source location in a `CallStack`. The four numbers are pointers to boxes up to
/// GHC 9.12. From 9.14 on they are strict, and so are unpacked in the same places.
struct SrcLocFields {
  enum Index : uint8_t { Package, Module, File, StartLine, StartColumn, EndLine, EndColumn, Count };

  /// Whether a constructor has one of the two shapes.
  static bool fit(const InfoTable& info) {
    return (info.pointers == Count || info.pointers == StartLine) &&
           info.pointers + info.nonPointers == Count;
  }
};

}  // namespace gca

#pragma once

#include "runtime/rts.h"

namespace gca {

/// The fields of `SrcLoc`, the source location in a `CallStack`. Up to GHC 9.12 the four numbers are boxed.
/// From 9.14 on they are strict, and so are unpacked in the same positions.
struct SrcLocFields {
  enum Index : uint8_t { Package, Module, File, StartLine, StartColumn, EndLine, EndColumn, Count };

  /// Whether a constructor has the boxed or the unpacked layout.
  static bool fit(const InfoTable& info) {
    return (info.pointers == Count || info.pointers == StartLine) &&
           info.pointers + info.nonPointers == Count;
  }
};

}  // namespace gca

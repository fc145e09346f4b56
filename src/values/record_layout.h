#pragma once

#include "runtime/rts.h"
#include "values/interfaces.h"

namespace gca {

/// Where a constructor keeps a value, or all of its fields. GHC puts the pointers first, and keeps the order
/// of those and of the rest.
struct RecordLayout {
  enum class Form : uint8_t {
    Constructor,
    Pointer,
    Signed,
    Unsigned,
    Real,
    Character,
    Address,
    Text,
    ByteString,
    Cell
  };

  Form form = Form::Pointer;
  /// The field that it is, if that has a name.
  std::string field;
  /// Of `Constructor` and `Cell`; "String" for a `Pointer` to one.
  std::string constructor;
  uint32_t firstPointer = 0;
  uint32_t pointers = 0;
  /// In bytes, from the end of the pointers.
  uint32_t offset = 0;
  uint32_t size = 0;
  /// What follows an unboxed literal: "#" or "##".
  std::string suffix;
  /// A constructor's fields, in the order of the source.
  std::vector<RecordLayout> parts;

  bool operator==(const RecordLayout&) const = default;
};

/// Nothing if `interfaces` do not declare the constructor; or, with a warning, if they disagree with its
/// table.
std::optional<RecordLayout> findRecordLayout(const Rts& rts, const InfoTable& info, Interfaces& interfaces);

}  // namespace gca

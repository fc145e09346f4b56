#pragma once

#include "runtime/rts.h"
#include "values/interfaces.h"

namespace gca {

/// Where a constructor stores one value, or all of its fields. GHC puts the pointers first, and preserves the
/// source order among the pointers and among the other fields.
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
  /// The field's name, if it has one.
  std::string field;
  /// Set for `Constructor` and `Cell`. It is "String" for a `Pointer` to a string.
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

/// Returns nothing if `interfaces` do not declare the constructor. Also returns nothing, with a warning, if
/// they disagree with its info table.
std::optional<RecordLayout> findRecordLayout(const Rts& rts, const InfoTable& info, Interfaces& interfaces);

}  // namespace gca

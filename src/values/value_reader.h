#pragma once

#include "values/objects.h"

namespace gca {

struct ValueLimits {
  /// The maximum nesting depth. The cells of a list and the entries of a map do not count as nesting.
  size_t depth = 12;
  /// The maximum number of items in each list, map or array. Strings get four times as many characters.
  size_t length = 40;
  /// The maximum number of objects in the whole value.
  size_t objects = 2000;
};

/// Writes values as Haskell. Nothing is evaluated: a thunk is `_`, and what a limit cuts off is `...`.
class ValueReader {
 public:
  ValueReader(const Rts& rts, ObjectNames& names) : rts_(rts), names_(names), constructors_(rts) {}

  std::string show(Address pointer, const ValueLimits& limits);
  /// A field that is unpacked in `holder`. Throws MissingMemory.
  std::string show(const Closure& holder, const RecordLayout& field, const ValueLimits& limits);

 private:
  const Rts& rts_;
  ObjectNames& names_;
  Constructors constructors_;
};

}  // namespace gca

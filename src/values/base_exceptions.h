#pragma once

#include "corefile/cpu/disassembler.h"
#include "values/constructors.h"

namespace gca {

/// Writes the exceptions of `base` as their `Show` instances do. Nothing is evaluated: a part that is still a
/// thunk is `_`.
class BaseExceptions {
 public:
  BaseExceptions(const Rts& rts, const Disassembler& code) : rts_(rts), code_(code), constructors_(rts) {}

  /// `type` is the type of `exception`, or empty if unknown. The result is empty if the exception is not
  /// evaluated, or has a derived `Show` instance, as `ExitCode` does. The result includes no call stack.
  std::string show(std::string_view type, const Closure& exception);

  /// "divide by zero" for `DivideByZero`. Empty unless that exception of `base` has a fixed text.
  static std::string_view fixedText(std::string_view constructor);

 private:
  std::string showIOException(const Closure& exception);
  /// Empty for an empty string, and also for a string that is entirely unevaluated.
  std::string textOf(Address string);
  std::string textOrHole(Address string);

  const Rts& rts_;
  const Disassembler& code_;
  Constructors constructors_;
};

}  // namespace gca

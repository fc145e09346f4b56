#pragma once

#include "corefile/cpu/disassembler.h"
#include "values/constructors.h"

namespace gca {

/// The text of a string literal that is still a thunk, up to `longest` bytes.
std::optional<std::string> unevaluatedLiteral(const Rts& rts, const Disassembler& code, const Closure& thunk,
                                              size_t longest);

/// A `String` as far as it is evaluated, or the literal that it will be.
Constructors::Text readString(const Rts& rts, const Disassembler& code, Constructors& constructors,
                              const Closure& value, size_t longest);

}  // namespace gca

#pragma once

#include "corefile/cpu/disassembler.h"
#include "values/constructors.h"

namespace gca {

/// The first constant text that the code at `entry` loads, up to `longest` bytes.
std::optional<std::string> textUsedBy(const Rts& rts, const Disassembler& code, Address entry,
                                      size_t longest);

/// The text of a string literal that is still a thunk, up to `longest` bytes.
std::optional<std::string> unevaluatedLiteral(const Rts& rts, const Disassembler& code, const Closure& thunk,
                                              size_t longest);

/// The text of the string at `pointer`, if it is purely a literal of the executable. A top-level literal is
/// read from its code even after evaluation, because the garbage collector may have freed its characters.
std::optional<std::string> stringLiteralAt(const Rts& rts, const Disassembler& code, Address pointer,
                                           size_t longest);

/// Like `stringLiteralAt`, but falls back on the evaluated part of the string.
std::string readString(const Rts& rts, const Disassembler& code, Constructors& constructors, Address pointer,
                       size_t longest);

}  // namespace gca

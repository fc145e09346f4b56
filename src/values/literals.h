#pragma once

#include "values/constructors.h"

namespace gca {

/// A number, an Integer, a Text or a ByteString, as `show` gives it; of a chunk of a lazy one, that chunk.
/// Text ends in "..." past `length` characters. Nothing for other constructors. Throws MissingMemory.
std::optional<std::string> showLiteral(const Rts& rts, Constructors& constructors, const Closure& closure,
                                       size_t length);

/// The first `length` bytes of a byte array, as a string literal.
std::string showByteArray(const Rts& rts, const Closure& array, size_t length);

}  // namespace gca

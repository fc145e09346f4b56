#pragma once

#include "values/constructors.h"

namespace gca {

/// A Text or a ByteString, or a chunk of a lazy one, is a slice of an array. Its first pointer leads to the
/// array (for a ByteString, through the contents of a ForeignPtr), and its last word is the length.
enum class SliceForm : uint8_t { None, Text, ByteString };
SliceForm sliceFormOf(const ConstructorName& constructor, const InfoTable& info);

/// Where a slice lies in its holder: the index of its pointer, and the index and count of its other words.
/// `showSlice` throws MissingMemory.
struct SliceFields {
  SliceForm form = SliceForm::None;
  unsigned pointer = 0;
  unsigned firstWord = 0;
  unsigned words = 0;
};
std::string showSlice(const Rts& rts, Constructors& constructors, const Closure& holder,
                      const SliceFields& fields, size_t length);

/// These format a number as Haskell's `show` does.
std::string showDouble(uint64_t bits);
std::string showFloat(uint32_t bits);

/// Formats a number, an Integer, a Text or a ByteString as `show` does. For a chunk of a lazy Text or
/// ByteString, formats only that chunk. Text longer than `length` characters ends in "...". Returns nothing
/// for other constructors. Throws MissingMemory.
std::optional<std::string> showLiteral(const Rts& rts, Constructors& constructors, const Closure& closure,
                                       size_t length);

/// The first `length` bytes of a byte array, as a string literal.
std::string showByteArray(const Rts& rts, const Closure& array, size_t length);

}  // namespace gca

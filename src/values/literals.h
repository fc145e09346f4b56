#pragma once

#include "values/constructors.h"

namespace gca {

/// A Text or a ByteString, or a chunk of a lazy one, is a slice of an array. Its first pointer leads to that,
/// for a ByteString through the contents of a ForeignPtr, and its last word is its length.
enum class SliceForm : uint8_t { None, Text, ByteString };
SliceForm sliceFormOf(const ConstructorName& constructor, const InfoTable& info);

/// Such a slice, whose pointer and `words` other words are in `holder` from these indices on. Throws
/// MissingMemory.
struct SliceFields {
  SliceForm form = SliceForm::None;
  unsigned pointer = 0;
  unsigned firstWord = 0;
  unsigned words = 0;
};
std::string showSlice(const Rts& rts, Constructors& constructors, const Closure& holder,
                      const SliceFields& fields, size_t length);

/// As `show` gives them.
std::string showDouble(uint64_t bits);
std::string showFloat(uint32_t bits);

/// A number, an Integer, a Text or a ByteString, as `show` gives it; of a chunk of a lazy one, that chunk.
/// Text ends in "..." past `length` characters. Nothing for other constructors. Throws MissingMemory.
std::optional<std::string> showLiteral(const Rts& rts, Constructors& constructors, const Closure& closure,
                                       size_t length);

/// The first `length` bytes of a byte array, as a string literal.
std::string showByteArray(const Rts& rts, const Closure& array, size_t length);

}  // namespace gca

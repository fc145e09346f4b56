#pragma once

#include "support/address.h"

namespace gca {

/// What kind of data seems to have overwritten a pointer.
enum class BytePattern : uint8_t { Unknown, Zeros, Fill, Text, RepeatedCharacter };

constexpr bool isTextByte(char byte) {
  return (byte >= ' ' && byte <= '~') || byte == '\n' || byte == '\r' || byte == '\t';
}

/// The bytes of a word, in the order in which they lie in memory.
std::string bytesOf(Address value);
/// Gives `Unknown` for too few bytes to tell.
BytePattern bytePatternOf(std::string_view bytes);

}  // namespace gca

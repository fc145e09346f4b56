#pragma once

#include "support/address.h"

namespace gca {

/// What the bytes seem to be that stand where a pointer should.
enum class Looks : uint8_t { Unknown, Zeros, Fill, Text, RepeatedCharacter };

constexpr bool isTextByte(char byte) {
  return (byte >= ' ' && byte <= '~') || byte == '\n' || byte == '\r' || byte == '\t';
}

/// As they lie in memory.
std::string bytesOf(Address value);
/// Too few bytes look like nothing.
Looks looksOf(std::string_view bytes);

}  // namespace gca

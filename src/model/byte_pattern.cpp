#include "model/byte_pattern.h"

namespace gca {

std::string bytesOf(Address value) {
  std::string bytes;
  for (unsigned shift = 0; shift < 64; shift += 8) bytes += static_cast<char>(value.value() >> shift);
  return bytes;
}

BytePattern bytePatternOf(std::string_view bytes) {
  // Five random bytes look like text once in 130 times.
  constexpr size_t fewest = 5;
  if (bytes.size() < fewest) return BytePattern::Unknown;
  const auto repeats = [&](size_t period) {
    return bytes.size() >= 2 * period && bytes.starts_with(bytes.substr(period));
  };
  if (repeats(1))
    return bytes[0] == 0          ? BytePattern::Zeros
           : isTextByte(bytes[0]) ? BytePattern::RepeatedCharacter
                                  : BytePattern::Fill;
  const auto isText = [&](size_t first, size_t unit) {
    for (size_t i = 0; i < bytes.size(); ++i) {
      if (i % unit == first ? !isTextByte(bytes[i]) : bytes[i] != 0) return false;
    }
    return true;
  };
  if (isText(0, 1) || isText(0, 2) || isText(1, 2)) return BytePattern::Text;
  return repeats(2) || repeats(4) || repeats(8) ? BytePattern::Fill : BytePattern::Unknown;
}

}  // namespace gca

#pragma once

#include <optional>
#include <string_view>

#include "support/address.h"

namespace gca {

/// True if the user meant `word` as an address and not as a name, even if its digits are wrong.
inline bool hasHexPrefix(std::string_view word) { return startsWithAny(word, {"0x", "0X"}); }

/// Parses "0x" or "0X" followed by hex digits. Nothing if `word` has anything else in it.
inline std::optional<Address> parsePrefixedAddress(std::string_view word) {
  const auto number = hasHexPrefix(word) ? parseNumber(word.substr(2), 16) : std::nullopt;
  return number ? std::optional(Address(*number)) : std::nullopt;
}

}  // namespace gca

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/address.h"

namespace gca {

struct TypedAddress {
  Address address;
  /// What stood before a "+": the name of a file, as in "server+0x4a2f0".
  std::string image;
};

/// Hex digits, with or without "0x", and with any quotes, brackets or punctuation around them.
std::optional<TypedAddress> parseAddress(std::string_view word);

/// One a line. What follows an address is passed over unless it is another with "0x", as are blank lines and
/// those that start with "#". Throws InputError, with the line, for anything else.
std::vector<TypedAddress> parseAddressLines(std::string_view text);

}  // namespace gca

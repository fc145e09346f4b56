#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/address.h"
#include "support/error.h"

namespace gca {

/// A place in code as a person, a debugger or a log gives it. It has an address, an offset, or both.
struct TypedAddress {
  /// In the process, or in the file if no process is involved.
  std::optional<Address> address;
  /// The file that it is said to be in, without its folder. In "name+0x1a" that name may be a function's.
  std::string file;
  /// From the start of `symbol` if there is one, or of the mapping of the file's code. Otherwise it is an
  /// address in `file`.
  std::optional<uint64_t> offset;
  std::string symbol;
  bool fromCodeMapping = false;
};

/// Hex digits, with or without "0x", and with any quotes, brackets or punctuation around them.
std::optional<Address> parseAddress(std::string_view word);

/// Reads a list of addresses, or a line of a backtrace or a log: docs/names.md has the forms. Empty if it is
/// none of those.
std::vector<TypedAddress> addressesInLine(std::string_view line);

/// The same for each line but blank ones and "# comments". Lines with no address get a warning. Throws
/// InputError if all are like that.
std::vector<TypedAddress> addressesInText(std::string_view text, std::vector<Warning>& warnings);

}  // namespace gca

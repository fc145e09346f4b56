#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace gca {

/// Undoes the encoding that makes a Haskell name fit for a linker: "zdwgo" is "$wgo". Nothing if it is not
/// valid.
std::optional<std::string> zDecode(std::string_view encoded);

}  // namespace gca

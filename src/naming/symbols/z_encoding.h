#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace gca {

/// Decodes GHC's Z-encoding of Haskell names for the linker: "zdwgo" is "$wgo". Returns nothing for invalid
/// input.
std::optional<std::string> zDecode(std::string_view encoded);

}  // namespace gca

#pragma once

#include "model/frame.h"

namespace gca {

/// Encodes a name, except for its file and line, as one line of text. Users keep this text in files written
/// by `symbols`, so new fields may only be added at the end.
std::string encodeName(const Name& name);
/// Returns nothing for text that `encodeName` did not produce.
std::optional<Name> decodeName(std::string_view text);

}  // namespace gca

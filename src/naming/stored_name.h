#pragma once

#include "model/frame.h"

namespace gca {

/// All of a name but its file and line, as one line of text. Users keep it in the files of `symbols`, so
/// fields are only ever added at its end.
std::string encodeName(const Name& name);
/// Nothing for any other text.
std::optional<Name> decodeName(std::string_view text);

}  // namespace gca

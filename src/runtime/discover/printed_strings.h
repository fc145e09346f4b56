#pragma once

#include "corefile/process/image.h"

namespace gca {

/// The strings in `data` that the code uses together with the string at `offset`, like the arguments of a
/// format string. This also finds a string that the linker has merged into the tail of a longer one. A few
/// results may be false matches.
std::vector<std::string_view> stringsUsedWith(const Image& image, const Segment& data, size_t offset);

}  // namespace gca

#pragma once

#include "corefile/process/image.h"

namespace gca {

/// The strings of `data` that the code uses together with the one at `offset`, as arguments are with a
/// format. This also finds one that the linker has made the tail of a longer string. A few may be chance.
std::vector<std::string_view> stringsUsedWith(const Image& image, const Segment& data, size_t offset);

}  // namespace gca

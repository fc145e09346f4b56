#pragma once

#include "corefile/process/image.h"

namespace gca {

/// The cache key for results computed from an image. Copies of a file have the same key. Each build of this
/// tool gives a different key, because its rules may differ. Fast for a file with a build ID.
uint64_t cacheKey(const Image& image);

}  // namespace gca

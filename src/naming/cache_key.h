#pragma once

#include "corefile/process/image.h"

namespace gca {

/// For what is worked out of an image. Copies of a file have the same key, and another build of this program,
/// whose rules may differ, has another. Quick for a file with a build ID.
uint64_t cacheKey(const Image& image);

}  // namespace gca

#include "support/hash.h"

// Compiled in, so that no further shared library is loaded at each start.
#define XXH_INLINE_ALL
#include <xxhash.h>

namespace gca {

uint64_t fastHash(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

}  // namespace gca

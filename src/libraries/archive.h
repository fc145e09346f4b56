#pragma once

#include <vector>

#include "support/bytes.h"

namespace gca {

/// The contents of the members of an `ar` archive, up to the first whose header is damaged.
std::vector<Bytes> archiveMembers(Bytes archive);

}  // namespace gca

#pragma once

#include "corefile/macho/header.h"

namespace gca {

/// A file with chained fixups stores each pointer packed, with a link to the next. This gives the bytes of
/// segment number `index` with plain pointers, as at the file's own addresses, and null for imports.
/// Nothing if that segment has no fixups.
std::optional<std::string> withoutChainedFixups(const MachHeader& header, Bytes file, size_t index);

}  // namespace gca

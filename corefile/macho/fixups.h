#pragma once

#include "corefile/macho/header.h"

namespace gca {

/// A file with chained fixups stores each pointer packed, with a link to the next. Returns the bytes of
/// segment number `index` with plain pointers, as if loaded at the file's own addresses, and with null for
/// imports. Returns nothing if that segment has no fixups.
std::optional<std::string> withoutChainedFixups(const MachHeader& header, Bytes file, size_t index);

}  // namespace gca

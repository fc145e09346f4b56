#pragma once

#include <map>

#include "model/frame.h"

namespace gca {

/// The names of bytecode objects by their addresses, with an empty name for one that has none. Finding the
/// first takes a search of the whole heap, so a shrunk core stores them.
using BytecodeNames = std::map<Address, Name>;

}  // namespace gca

#pragma once

#include <map>

#include "model/frame.h"

namespace gca {

/// The names of bytecode objects by address; the name is empty if an object has none. Finding the first name
/// takes a search of the whole heap, so a shrunk core stores the names.
using BytecodeNames = std::map<Address, Name>;

}  // namespace gca

#pragma once

#include <vector>

#include "corefile/process/image.h"
#include "model/frame.h"

namespace gca {

/// The names of the C code at an address: each inlined call, innermost first, and then the function that
/// holds them. Never empty. `symbol` covers the address, or is empty.
std::vector<Name> nativeNames(std::string_view symbol, const std::vector<SourcePlace>& places);

/// "a::f(int)" from "_ZN1a1fEi", and "f" from the compiler's own copies, such as "f.part.0" and "f.cold".
std::string nativeFunctionName(std::string_view symbol);

}  // namespace gca

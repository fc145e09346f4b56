#pragma once

#include <cstdint>

namespace gca {

/// What `ghc-core-analyze-lief` writes is a row of records. Each has this kind and a symbol's type
/// in a byte each, a value of 8 bytes, and a name with its NUL. A function start's value is its offset from
/// the header.
enum class LiefRecord : uint8_t { Symbol = 'S', FunctionStart = 'F', End = 'E' };

}  // namespace gca

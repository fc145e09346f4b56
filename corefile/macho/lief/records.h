#pragma once

#include <cstdint>

namespace gca {

/// `ghc-core-analyze-lief` writes a sequence of records. Each has this kind (1 byte), a symbol type (1 byte),
/// a value (8 bytes), and a NUL-terminated name. The value of a function start is its offset from the header.
enum class LiefRecord : uint8_t { Symbol = 'S', FunctionStart = 'F', End = 'E' };

}  // namespace gca

#pragma once

#include <cstdint>

namespace gca {

/// `Starting` is inside `hs_init`, before there is a heap. `ShutDown` is after `hs_exit`.
enum class RuntimeState : uint8_t { Unknown, NotStarted, Starting, Running, ShutDown };

}  // namespace gca

#pragma once

#include <cstdint>

namespace gca {

class Rts;

/// `Starting` is inside `hs_init`, before there is a heap. `ShutDown` is after `hs_exit`.
enum class RuntimeState : uint8_t { Unknown, NotStarted, Starting, Running, ShutDown };

/// Of a runtime whose heap no table fits, from its variables. Unknown if the heap may just be damaged, or be
/// missing from the core.
RuntimeState readIdleState(const Rts& rts);

}  // namespace gca

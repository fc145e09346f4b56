#pragma once

#include <cstdint>

namespace gca {

class Rts;

/// `Starting` is inside `hs_init`, before there is a heap. `ShutDown` is after `hs_exit`.
enum class RuntimeState : uint8_t { Unknown, NotStarted, Starting, Running, ShutDown };

/// Reads the state of a runtime whose heap fits no layout table, from the runtime's variables. Returns
/// `Unknown` if the heap may just be corrupt, or be missing from the core.
RuntimeState readIdleState(const Rts& rts);

}  // namespace gca

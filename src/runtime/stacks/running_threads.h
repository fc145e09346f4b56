#pragma once

#include "runtime/stacks/os_stack.h"
#include "runtime/stacks/stg_stack.h"
#include "runtime/stacks/tso.h"

namespace gca {

/// Determines for each activation on `stacks` which of `threads` it runs, and whether that thread is in a
/// safe foreign call. Also adds threads that can be found only this way, as when the runtime's thread lists
/// are corrupt.
void pairWithThreads(const Rts& rts, std::vector<OsStack>& stacks, std::vector<Tso>& threads);

/// Where the frames of a running thread start. Its saved stack pointer is stale, and the real one may point
/// into a frame that is half built or half popped.
struct RunningTop {
  Address sp;
  /// True if the first frame was not at the stack pointer, and was found by a search.
  bool searched = false;
};

std::optional<RunningTop> findRunningTop(const Rts& rts, const Disassembler& code, const Tso& tso,
                                         const StackChunk& chunk, const Activation& activation);

}  // namespace gca

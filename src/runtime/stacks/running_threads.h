#pragma once

#include "runtime/stacks/os_stack.h"
#include "runtime/stacks/stg_stack.h"
#include "runtime/stacks/tso.h"

namespace gca {

/// Says for each activation on `stacks` which of `threads` it is, and whether that is in a safe call. Adds
/// the threads that are found only in this way, as they are when the runtime's lists are damaged.
void pairWithThreads(const Rts& rts, std::vector<OsStack>& stacks, std::vector<Tso>& threads);

/// Where the frames of a thread start while it runs. Its saved stack pointer is stale then, and the real one
/// may point into a frame that is half built or half taken apart.
struct RunningTop {
  Address sp;
  /// The first frame was not at the stack pointer, and was found by a search.
  bool searched = false;
};

std::optional<RunningTop> findRunningTop(const Rts& rts, const Disassembler& code, const Tso& tso,
                                         const StackChunk& chunk, const Activation& activation);

}  // namespace gca

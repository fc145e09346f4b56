#pragma once

#include "model/threads.h"

namespace gca {

/// How likely a thread is to matter for a hang, most likely first. This is a ranking, not a finding.
enum class Relevance : uint8_t {
  /// A library has called the program, as a server does for a request, and that call has not returned.
  Serving,
  /// The thread runs, or is in a foreign call, in the program's code.
  Busy,
  /// The program's code waits for another thread.
  Blocked,
  /// The program's code waits for time or input, or has called a library that waits.
  Resting,
  /// The thread waits, and has none of the program's code on its stack.
  Idle,
};

Relevance relevanceOf(const HaskellThreadReport& thread);

}  // namespace gca

#pragma once

#include "corefile/process.h"

namespace gca {

/// What a signal's own details say, with no look at the code that ran. Either part may be empty.
struct SignalMeaning {
  /// For a signal from outside: "sent by pid 7". Else what the thread did: "a floating-point overflow".
  std::string phrase;
  std::string advice;
  bool fromOutside = false;
};

SignalMeaning meaningOf(const Signal& signal, const Process& process);

}  // namespace gca

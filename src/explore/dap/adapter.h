#pragma once

#include <istream>

#include "explore/dap/launch.h"
#include "explore/explorer.h"

namespace gca {

struct DapHost {
  /// The result lives until the next call. Throws InputError or UsageError.
  std::function<Explorer&(const LaunchSettings&)> open;
  /// Waits briefly for input, and returns false if none arrived.
  std::function<bool()> awaitInput;
};

/// Answers the Debug Adapter Protocol until `disconnect` or the end of the input.
void serveDap(std::istream& input, std::ostream& output, const DapHost& host);

}  // namespace gca

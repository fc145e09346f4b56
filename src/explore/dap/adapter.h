#pragma once

#include <istream>

#include "explore/explorer.h"

namespace gca {

struct DapHost {
  /// Opens what these arguments of `explore` name. The result lives until the next call. Throws InputError
  /// or UsageError.
  std::function<Explorer&(const std::vector<std::string>&)> open;
  /// Waits a moment for input, and gives false if none has come.
  std::function<bool()> awaitInput;
};

/// Answers the Debug Adapter Protocol until `disconnect` or the end of the input.
void serveDap(std::istream& input, std::ostream& output, const DapHost& host);

}  // namespace gca

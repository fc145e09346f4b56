#pragma once

#include "runtime/discover/find_runtime.h"

namespace gca {

/// The runtime of an executable or library that is not running.
struct FileRuntime : Runtime {
  /// True if the runtime is in a shared library, and not in this file.
  bool shared = false;
  /// True if the layout table decodes the names of the file's constructors.
  bool infoTablesDecode = false;
};

/// `process` must come from `processOfImage`. `version` overrides the version that the file states.
FileRuntime findFileRuntime(const Process& process, const Catalog& catalog,
                            const std::optional<GhcVersion>& version);

}  // namespace gca

#pragma once

#include "runtime/discover/find_runtime.h"

namespace gca {

/// The runtime of an executable or library that is not running.
struct FileRuntime : Runtime {
  /// It is in a shared library, and not in this file.
  bool shared = false;
  /// The file's constructors have their names when read with the table.
  bool infoTablesDecode = false;
};

/// `process` is from `processOfImage`. `version` overrules what the file says.
FileRuntime findFileRuntime(const Process& process, const Catalog& catalog,
                            const std::optional<GhcVersion>& version);

}  // namespace gca

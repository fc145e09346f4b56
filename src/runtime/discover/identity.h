#pragma once

#include <optional>
#include <string>

#include "corefile/process/image.h"
#include "layouts/version.h"
#include "layouts/way.h"

namespace gca {

/// The version and way that a runtime states, in strings that survive stripping.
struct RuntimeIdentity {
  std::optional<GhcVersion> version;
  std::optional<Way> way;
};

/// Nothing if GHC's runtime is not in this file.
std::optional<RuntimeIdentity> identifyRuntime(const Image& image);

/// From the name of a shared runtime, such as "libHSrts_thr-ghc9.0.2.so".
std::optional<RuntimeIdentity> identifyRuntimeLibrary(std::string_view path);

}  // namespace gca

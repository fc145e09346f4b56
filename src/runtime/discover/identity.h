#pragma once

#include <optional>
#include <string>

#include "corefile/process/image.h"
#include "layouts/version.h"
#include "layouts/way.h"

namespace gca {

/// What a runtime says about itself, in strings that stripping keeps.
struct RuntimeIdentity {
  std::optional<GhcVersion> version;
  std::optional<Way> way;
};

/// Nothing if GHC's runtime is not in this file.
std::optional<RuntimeIdentity> identifyRuntime(const Image& image);

/// From the name of a shared runtime, such as "libHSrts_thr-ghc9.0.2.so".
std::optional<RuntimeIdentity> identifyRuntimeLibrary(std::string_view path);

}  // namespace gca

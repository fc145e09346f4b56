#pragma once

#include "support/text.h"

namespace gca {

/// Where distributions put debug files.
constexpr std::string_view debugRoot = "/usr/lib/debug";

/// `buildId` must have at least two digits.
inline std::string debugFileByBuildId(const std::string& buildId) {
  return formatText("{}/.build-id/{}/{}.debug", debugRoot, buildId.substr(0, 2), buildId.substr(2));
}

}  // namespace gca

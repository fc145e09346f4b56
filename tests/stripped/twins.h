#pragma once

#include "harness/analyzer.h"

namespace gca::test {

/// The unstripped original of an executable that `compile` stripped.
inline std::filesystem::path twinOf(const std::filesystem::path& stripped) {
  return stripped.parent_path() / "twin" / stripped.filename();
}

inline Json twinReport(const Death& death) { return jsonOf({death.core, twinOf(death.executable)}); }

/// With no name from anywhere but the stripped file.
inline Json bareReport(const Death& death) { return jsonReport(death, {"--no-installed-libraries"}); }

inline Words crashedFunctions(const Json& report) {
  return column(crashedOsThread(report)["frames"], "function");
}

}  // namespace gca::test

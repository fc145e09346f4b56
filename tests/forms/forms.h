#pragma once

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

namespace gca::test {

/// A threaded program's death under 300 frames, which fill several stack chunks. `options` are those of
/// `fixtures/make-core`.
const Death& arrival(std::string_view how = "safe", std::string_view options = "");

/// A death of fixtures/programs/causes.
inline const Death& cause(std::string_view how) { return crash(compile("causes", "-threaded"), how); }

/// The core that ships with the project: small, and of a static executable.
const Death& sample();

/// Runs a bash script in `folder`. `$GCA` is the analyzer, and `$1` and on are `arguments`.
CommandResult shell(const std::filesystem::path& folder, const std::string& script,
                    const Words& arguments = {});
/// The same for a script that must succeed, and print a report in JSON.
Json jsonFromShell(const std::filesystem::path& folder, const std::string& script,
                   const Words& arguments = {});

/// Requires two reports of one crash to be the same, but for the time and the paths of the files that were
/// read.
void requireSameReport(Json found, Json expected);

/// Of a report of any run of the program: how it died, and each frame's function and type.
Words crashedTrace(const Json& report);
std::vector<Words> haskellTraces(const Json& report);

Words warningsOf(const Json& report);

}  // namespace gca::test

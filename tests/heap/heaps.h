#pragma once

#include "harness/analyzer.h"
#include "support/text.h"
#include "versions/recent_ghc.h"

namespace gca::test {

inline Json heapJson(const std::string& command, const Death& death, const Words& options = {}) {
  Words arguments = {"heap", command, death.core, death.executable};
  arguments.insert(arguments.end(), options.begin(), options.end());
  return jsonOf(arguments, "heap");
}

/// The heap fixture as the installed GHC builds it in each of `ways`, and as a recent GHC does.
inline std::vector<std::filesystem::path> heapPrograms(const Words& ways) {
  std::vector<std::filesystem::path> programs;
  for (const std::string& way : ways) programs.push_back(compile("heap", way));
  if (const auto ghc = recentGhc())
    programs.push_back(compileWith(*ghc, "heap", "-finfo-table-map -fdistinct-constructor-tables"));
  return programs;
}

/// What the runtime measured: "live", "compact" or "memory".
inline uint64_t measured(const Death& death, const std::string& what) {
  const size_t at = death.output.find(what + " ");
  REQUIRE(at != std::string::npos);
  return std::stoull(death.output.substr(at + what.size()));
}

inline Json censusRow(const Json& census, const std::string& name) {
  for (const Json& row : census["census"]) {
    if (row["name"] == name) return row;
  }
  return {{"count", 0}, {"bytes", 0}};
}

}  // namespace gca::test

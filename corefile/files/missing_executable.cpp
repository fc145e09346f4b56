#include "corefile/files/missing_executable.h"

namespace gca {

void goOnWithoutExecutable(Process& process, const ExecutableAbsence& absence, bool force) {
  const auto& [why, fetchProblem] = absence;
  const Module& program = *process.executable();
  const std::string problem =
      concat(" core is of ", program.path.empty() ? "a program" : program.path,
             program.buildId.empty()
                 ? ""
                 : concat(process.conventions.buildIds == BuildIdKind::Uuid ? " (UUID " : " (build ID ",
                          program.buildId, ")"),
             why.empty() ? ", which was not found" : concat(", but ", why), fetchProblem.empty() ? "" : ". ",
             fetchProblem);
  constexpr std::string_view wayOut =
      "Give the executable after the core, its folder with --search, or the root of its container with "
      "--sysroot";
  if (!force) {
    throw InputError(concat("the", problem,
                            process.signal ? concat(". It died of ", process.signal->name) : "", ". ", wayOut,
                            ". With --force, a report has what the core alone shows"));
  }
  warn(process.warnings, "executable-missing",
       concat("The", problem, ". Its frames have no names, and their callers may be missing. ", wayOut, "."));
}

void goOnWithOtherBuild(Process& process, const OtherBuild& given, bool force) {
  const std::string problem = concat(given.path, " is not this core's executable: ", given.difference);
  if (!force || !given.usable) {
    throw InputError(concat(problem, given.pathInCore.empty() ? "" : ". The core is of ", given.pathInCore,
                            ". Give the very build that crashed",
                            given.usable ? ", or go on with --force" : ""));
  }
  warn(process.warnings, "executable-mismatch", concat(problem, ". Frames and names may be wrong."));
}

}  // namespace gca

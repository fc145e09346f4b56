#include "live/attach.h"

#include "corefile/live/core_writer.h"
#include "corefile/live/proc.h"
#include "support/spool.h"

namespace gca {
namespace {

void warnOfUnstopped(const StoppedProcess& stopped, Report& report) {
  if (stopped.missing == 0) return;
  warn(report.warnings, "threads-missing",
       concat(counted(stopped.missing, "OS thread"),
              " could not be stopped and shown, being in a wait of the kernel, as for a disk or for vfork."));
}

/// Naming may take seconds, and a small process is copied in much less. A large one is not.
std::optional<FrozenProcess> copyIfSmall(const StoppedProcess& stopped, const SearchPaths& paths) {
  constexpr uint64_t largestCopied = uint64_t{256} << 20U;
  try {
    if (residentBytes(stopped.threads.front()) <= largestCopied) return FrozenProcess::of(stopped, paths);
  } catch (const InputError&) {
    return std::nullopt;
  }
  return std::nullopt;
}

}  // namespace

Report analyzeStopped(const StoppedProcess& stopped, const LiveOptions& options) {
  LiveProcess live(stopped.threads.front(), options.paths);
  live.observe(stopped);
  Report report = analyze(live.process(), *options.catalog, options.analysis);
  warnOfUnstopped(stopped, report);
  return report;
}

Report attach(pid_t pid, const LiveOptions& options, const std::filesystem::path& core) {
  std::optional<Tracer> tracer(std::in_place, Tracer::Options());
  pid = tracer->seize(pid);
  const StoppedProcess stopped = StoppedProcess::of(*tracer, pid);
  if (!core.empty()) writeWholeFile(core, [&](int descriptor) { writeCore(stopped, descriptor); });
  const auto frozen = copyIfSmall(stopped, options.paths);
  if (!frozen) return analyzeStopped(stopped, options);
  tracer.reset();
  Report report = analyze(frozen->read(), *options.catalog, options.analysis);
  warnOfUnstopped(stopped, report);
  return report;
}

}  // namespace gca

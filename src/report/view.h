#pragma once

#include "model/report.h"
#include "report/disclosure.h"
#include "report/words/thread.h"

namespace gca {

struct ViewOptions {
  /// For each thread. Both ends of a longer stack are kept.
  size_t maxFrames = analysedFrames;
  /// Only the threads with this id or label, and the OS threads that they are on.
  std::string thread;
};

/// What renderers get: a report without the data that is not to be shown, put into words while it was whole,
/// and then cut to what was asked for.
struct ReportView : Report {
  /// Throws InputError if `options` name no thread.
  ReportView(Report report, Disclosure disclosure, const ViewOptions& options = {});

  std::string summary;
  std::vector<std::string> evidence;
  std::vector<std::string> advice;
  /// One for each of `findings.deadlocks`.
  std::vector<DeadlockWords> deadlockWords;
  /// Which build flag or file would give better names.
  std::string namingHint;
};

}  // namespace gca

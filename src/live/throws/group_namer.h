#pragma once

#include <future>

#include "live/inferior.h"
#include "live/throws/throw_groups.h"

namespace gca {

/// Names groups of throws on a thread of its own. The first name can take seconds, and all that time a
/// program that stopped for the tracer would wait.
class GroupNamer {
 public:
  /// Throws InputError.
  GroupNamer(pid_t pid, const Layout& layout, const LiveOptions& options);
  ~GroupNamer();
  GroupNamer(const GroupNamer&) = delete;
  GroupNamer& operator=(const GroupNamer&) = delete;

  /// Calls `announce` on that thread, in the order of these calls.
  void nameLater(ThrowGroups::Group group, const std::function<void(const ExceptionGroup&)>& announce);
  /// Starts on those that have come while it was busy. False if none is left.
  bool proceed();
  /// Waits for all of them, and names these too. `thread` is one of the process, or 0 if its memory is no
  /// more.
  void finish(const std::vector<ThrowGroups::Group>& groups, pid_t thread, ExceptionSummary& summary);

 private:
  ExceptionGroup named(const ThrowGroups::Group& group);

  const LiveOptions& options_;
  LiveProcess live_;
  Rts rts_;
  Program program_;
  std::vector<std::function<void()>> waiting_;
  std::future<void> work_;
};

}  // namespace gca

#pragma once

#include <future>

#include "live/inferior.h"
#include "live/throws/throw_groups.h"

namespace gca {

/// Names groups of throws on a background thread. The first name can take seconds, during which a program
/// stopped for the tracer would otherwise have to wait.
class GroupNamer {
 public:
  /// Throws InputError.
  GroupNamer(pid_t pid, const Layout& layout, const LiveOptions& options);
  ~GroupNamer();
  GroupNamer(const GroupNamer&) = delete;
  GroupNamer& operator=(const GroupNamer&) = delete;

  /// Calls `announce` on the background thread, in the order of the calls to `nameLater`.
  void nameLater(ThrowGroups::Group group, const std::function<void(const ExceptionGroup&)>& announce);
  /// Starts naming the groups that arrived while the background thread was busy. Returns false if none is
  /// left.
  bool proceed();
  /// Waits for the queued groups, and then names `groups`. `thread` is a thread of the process, or 0 if its
  /// memory is gone.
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

#pragma once

#include "corefile/linux/live_process.h"
#include "session/session.h"

namespace gca {

/// What all commands on live processes share.
struct LiveOptions {
  SearchPaths paths;
  const Catalog* catalog = nullptr;
  AnalysisOptions analysis;
};

/// A traced process that is examined repeatedly. It caches what needs to be found only once.
class Inferior {
 public:
  /// Throws InputError.
  Inferior(pid_t thread, const LiveOptions& options);

  LiveProcess& live() { return live_; }
  const Process& process() const { return live_.process(); }
  bool isHaskell() const { return identity_.has_value(); }

  /// The result has no `rts` before the runtime has started, or if no layout fits. `thread` is any thread of
  /// the process.
  const Runtime& runtime(pid_t thread);
  /// Why the last search for the runtime failed.
  const std::vector<Warning>& warnings() const { return warnings_; }
  /// An `Rts` that suffices to read the runtime's code before it has started. Null if there is no layout for
  /// it.
  std::unique_ptr<Rts> unstartedRts() const;

 private:
  const LiveOptions& options_;
  LiveProcess live_;
  const Module* module_ = nullptr;
  std::optional<RuntimeIdentity> identity_;
  Runtime runtime_;
  std::vector<Warning> warnings_;
};

}  // namespace gca

#pragma once

#include <set>

#include "model/report.h"

namespace gca {

/// The stack of one thread under a heading. It points into a report.
struct ThreadTrace {
  std::string heading;
  const std::vector<Frame>& frames;
  /// Null for an OS thread that runs no Haskell code.
  const HaskellThreadReport* haskell = nullptr;
  /// Null for a Haskell thread that is on no OS thread.
  const OsThreadReport* host = nullptr;
};

/// Why frames are missing at the end of a trace. Without `verbose`, the C frames below Haskell code do not
/// count.
std::vector<std::string> stopReasonsOf(const ThreadTrace& trace, bool verbose);

/// Gives the traces of a report's threads, each only once. A Haskell thread that is on an OS thread is part
/// of the mixed trace of that one.
class ThreadTraces {
 public:
  ThreadTraces(const Report& report, bool verbose) : report_(report), verbose_(verbose) {}

  /// These give nothing for what was taken before.
  std::vector<ThreadTrace> take(const HaskellThreadReport& thread);
  std::vector<ThreadTrace> take(const OsThreadReport& host);

  bool hasTaken(const HaskellThreadReport& thread) const { return takenHaskell_.contains(thread.id); }
  bool hasTaken(const OsThreadReport& host) const { return takenOs_.contains(host.id); }
  bool hasTakenHaskell() const { return !takenHaskell_.empty(); }

  /// "waits to take an MVar". With `particulars` it has addresses, thread ids and contents.
  std::string stateOf(const HaskellThreadReport& thread, bool particulars, bool plural) const;

 private:
  std::string particularsOf(const HaskellThreadReport& thread) const;

  const Report& report_;
  bool verbose_;
  std::set<uint64_t> takenHaskell_;
  std::set<uint64_t> takenOs_;
};

}  // namespace gca

#pragma once

#include <set>

#include "model/report.h"

namespace gca {

/// One thread's stack trace with its heading. It refers to a report, which must outlive it.
struct ThreadTrace {
  std::string heading;
  const std::vector<Frame>& frames;
  /// Null for an OS thread that runs no Haskell code.
  const HaskellThreadReport* haskell = nullptr;
  /// Null for a Haskell thread that is on no OS thread.
  const OsThreadReport* host = nullptr;
};

/// The reasons why a stack trace ends early. Without `verbose`, missing C frames below the Haskell code are
/// ignored.
std::vector<std::string> stopReasonsOf(const ThreadTrace& trace, bool verbose);

/// Hands out the stack traces of a report's threads, each only once. A Haskell thread that is running on an
/// OS thread appears within that OS thread's mixed C and Haskell trace.
class ThreadTraces {
 public:
  ThreadTraces(const Report& report, bool verbose) : report_(report), verbose_(verbose) {}

  /// Both return an empty list for a thread that has already been taken.
  std::vector<ThreadTrace> take(const HaskellThreadReport& thread);
  std::vector<ThreadTrace> take(const OsThreadReport& host);

  bool hasTaken(const HaskellThreadReport& thread) const { return takenHaskell_.contains(thread.id); }
  bool hasTaken(const OsThreadReport& host) const { return takenOs_.contains(host.id); }
  bool hasTakenHaskell() const { return !takenHaskell_.empty(); }

  /// A thread's state, such as "waits to take an MVar". `particulars` adds addresses, thread ids and
  /// contents.
  std::string stateOf(const HaskellThreadReport& thread, bool particulars, bool plural) const;

 private:
  std::string particularsOf(const HaskellThreadReport& thread) const;

  const Report& report_;
  bool verbose_;
  std::set<uint64_t> takenHaskell_;
  std::set<uint64_t> takenOs_;
};

}  // namespace gca

#pragma once

#include <map>

#include "live/live_bytecode.h"
#include "live/sampling/waiting_threads.h"
#include "model/profile.h"

namespace gca {

/// Counts the mixed stack traces of one process by their addresses, and names them at the end. A new instance
/// is needed when the process loads more code.
class StackCounts {
 public:
  /// Throws InputError.
  StackCounts(pid_t thread, const LiveOptions& options) : options_(options), inferior_(thread, options) {}

  /// Counts the stacks of `threads`, which are stopped. Memory is read through `reader`. False, with nothing
  /// counted, if the process has loaded more code.
  bool add(const std::vector<pid_t>& threads, pid_t reader);
  /// Counts the Haskell threads that the last `add` did not meet, while the process runs. True if one of them
  /// seems to sleep in an unsafe call.
  bool addWaiting(pid_t reader);
  /// Counts those of the stopped `threads` that were asleep in an unsafe call, and returns them.
  std::vector<pid_t> addUnsafeCalls(const std::vector<pid_t>& threads);
  /// The process may be running or gone. `thread` is one of its threads, or 0 if its memory is gone.
  void nameInto(Profile& profile, pid_t thread);

 private:
  struct Place {
    enum class Kind : uint8_t { NativePc, NativeCall, HaskellPc, HaskellCall, StackFrame, Cut, Lost, Sleep };

    Kind kind = Kind::Lost;
    /// Of a program counter or a call.
    Address address;
    /// Of a `StackFrame`.
    FrameCode code;

    auto operator<=>(const Place&) const = default;
  };
  /// Innermost first.
  using Places = std::vector<Place>;

  std::vector<OsStack> walk(const std::vector<OsThread>& states, std::vector<Tso>& tsos) const;
  Places placesOf(const OsStack& stack, const std::vector<Tso>& threads);
  bool addHaskell(const Activation& activation, const std::vector<Tso>& threads, Places& places);
  std::vector<ProfileFrame> framesOf(const Place& place, Program& program) const;
  void nameWaiting(Profile& profile, Program& program, pid_t thread);

  const LiveOptions& options_;
  Inferior inferior_;
  const Rts* rts_ = nullptr;
  std::optional<OsStackWalker> walker_;
  /// These two are set once `rts_` is.
  std::optional<LiveBytecode> bytecode_;
  std::optional<FrameReader> frameReader_;
  /// Threads of which only the capability is set, for a runtime that keeps no register for it.
  std::vector<Tso> capabilities_;
  uint64_t rounds_ = 0;
  /// The OS thread through which the last `add` read memory.
  pid_t reader_ = 0;
  /// Set when the memory map shows code that `inferior_` has no module for.
  bool loadedCode_ = false;
  std::map<Places, uint64_t> counts_;
  /// The Haskell threads that the last `add` met.
  std::set<uint64_t> running_;
  std::optional<WaitingThreads> waiting_;
};

}  // namespace gca

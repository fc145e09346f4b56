#pragma once

#include <map>

#include "live/sampling/waiting_threads.h"
#include "report/profile.h"

namespace gca {

/// Counts the mixed stacks of one process by their addresses, and names them when all are in. It serves until
/// the process loads more code.
class StackCounts {
 public:
  /// Throws InputError.
  StackCounts(pid_t thread, const LiveOptions& options) : options_(options), inferior_(thread, options) {}

  /// These are stopped, and `reader` is any thread. False, with nothing counted, if the process has loaded
  /// more code.
  bool add(const std::vector<pid_t>& threads, pid_t reader);
  /// Counts the Haskell threads that the last `add` did not meet, while the process runs. True if one of them
  /// seems to sleep in an unsafe call.
  bool addWaiting(pid_t reader);
  /// Counts those of some stopped threads that were asleep in such a call, and gives them.
  std::vector<pid_t> addUnsafeCalls(const std::vector<pid_t>& threads);
  /// The process may be running or gone: `thread` is one of its threads, or 0 if its memory is no more.
  void nameInto(Profile& profile, pid_t thread);

 private:
  struct Place {
    enum class Kind : uint8_t { NativePc, NativeCall, HaskellPc, HaskellCall, StackFrame, Cut, Lost, Sleep };

    Kind kind = Kind::Lost;
    Address address;

    auto operator<=>(const Place&) const = default;
  };
  /// Innermost first.
  using Places = std::vector<Place>;

  std::vector<OsStack> walk(const std::vector<OsThread>& states, std::vector<Tso>& tsos) const;
  Places placesOf(const OsStack& stack, const std::vector<Tso>& threads) const;
  bool addHaskell(const Activation& activation, const std::vector<Tso>& threads, Places& places) const;
  std::vector<ProfileFrame> framesOf(const Place& place, Namer& namer) const;
  void nameWaiting(Profile& profile, Namer& namer, pid_t thread);

  const LiveOptions& options_;
  Inferior inferior_;
  const Rts* rts_ = nullptr;
  std::optional<OsStackWalker> walker_;
  /// Threads of which only the capability is set, for a runtime that keeps no register for it.
  std::vector<Tso> capabilities_;
  uint64_t rounds_ = 0;
  std::map<Places, uint64_t> counts_;
  /// The Haskell threads that the last `add` met.
  std::set<uint64_t> running_;
  std::optional<WaitingThreads> waiting_;
};

}  // namespace gca

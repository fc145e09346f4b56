#pragma once

#include <map>

#include "live/inferior.h"
#include "report/profile.h"

namespace gca {

/// Counts the mixed stacks of one process by their addresses, and names them when all are in. It serves until
/// the process loads more code.
class StackCounts {
 public:
  /// Throws InputError.
  StackCounts(pid_t thread, const LiveOptions& options) : options_(options), inferior_(thread, options) {}

  /// These are stopped. False, with nothing counted, if the process has loaded more code.
  bool add(const std::vector<pid_t>& threads);
  /// The process may be running or gone: `thread` is one of its threads, or 0 if its memory is no more.
  void nameInto(Profile& profile, pid_t thread);

 private:
  struct Place {
    enum class Kind : uint8_t { NativePc, NativeCall, HaskellPc, HaskellCall, StackFrame, Cut, Lost };

    Kind kind = Kind::Lost;
    Address address;

    auto operator<=>(const Place&) const = default;
  };
  /// Innermost first.
  using Places = std::vector<Place>;

  Places placesOf(const OsStack& stack, const std::vector<Tso>& threads) const;
  bool addHaskell(const Activation& activation, const std::vector<Tso>& threads, Places& places) const;
  std::vector<ProfileFrame> framesOf(const Place& place, Namer& namer) const;

  const LiveOptions& options_;
  Inferior inferior_;
  const Rts* rts_ = nullptr;
  std::optional<OsStackWalker> walker_;
  /// Threads of which only the capability is set, for a runtime that keeps no register for it.
  std::vector<Tso> capabilities_;
  uint64_t rounds_ = 0;
  std::map<Places, uint64_t> counts_;
};

}  // namespace gca

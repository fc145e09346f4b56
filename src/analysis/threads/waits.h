#pragma once

#include "analysis/threads/event_managers.h"
#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// Reads what blocked threads wait on.
class WaitReader {
 public:
  explicit WaitReader(const Scene& scene)
      : rts_(*scene.rts()), collecting_(scene.collecting()), managers_(rts_) {}

  /// Whether what it waited for has come about, and only the message that wakes it is still on its way.
  bool isWaking(const Tso& tso) const;
  /// Nothing for a thread that is not blocked. `frames` are its own.
  std::optional<Wait> read(const Tso& tso, const std::vector<Frame>& frames);

 private:
  Wait onMVar(const Tso& tso, Wait::Kind kind, const std::vector<Frame>& frames);
  Wait onBlackHole(const Tso& tso) const;
  std::vector<Address> logEntriesOf(const Tso& tso) const;
  std::vector<Address> tvarsOf(const Tso& tso) const;
  std::optional<uint64_t> descriptorOf(const Tso& tso) const;
  std::optional<uint64_t> deadlineOf(const Tso& tso) const;

  std::optional<uint64_t> threadAt(Address pointer) const;

  const Rts& rts_;
  /// The collector gives small numbers and characters a shared address, in one field before another.
  bool collecting_;
  EventManagers managers_;
};

bool isEmptyMVar(const Rts& rts, Address mvar);
/// As the thread itself records it. Nothing for one that is not blocked.
std::optional<Wait::Kind> kindOfWait(const Rts& rts, const Tso& tso);

}  // namespace gca

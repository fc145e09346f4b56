#pragma once

#include "analysis/event_managers.h"
#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// Reads what blocked threads wait on.
class WaitReader {
 public:
  explicit WaitReader(const Scene& scene) : rts_(*scene.rts()), managers_(rts_) {}

  /// Nothing for a thread that is not blocked. `frames` are its own.
  std::optional<Wait> read(const Tso& tso, const std::vector<Frame>& frames);

 private:
  Wait onMVar(const Tso& tso, const std::vector<Frame>& frames);
  Wait onBlackHole(const Tso& tso) const;
  std::vector<Address> tvarsOf(const Tso& tso) const;

  std::optional<uint64_t> threadAt(Address pointer) const;

  const Rts& rts_;
  EventManagers managers_;
};

bool isEmptyMVar(const Rts& rts, Address mvar);

}  // namespace gca

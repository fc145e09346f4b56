#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// An MVar has no owner. But a thread inside `withMVar` or `modifyMVar` has a handler that would refill it,
/// and that is as good as holding it.
struct MVarHolder {
  uint64_t thread = 0;
  /// The handler has a value to put back. Without one it may as well signal the thread's end, as in
  /// `finally work (putMVar done ())`.
  bool hasValue = false;
};

/// Each empty MVar that just one thread would refill.
std::unordered_map<Address, MVarHolder> findMVarHolders(const Scene& scene, const Report& report);

/// The MVars that the frames of a thread refer to, directly or through one constructor.
std::vector<Address> mvarsOnStack(const Rts& rts, const std::vector<Frame>& frames);

}  // namespace gca

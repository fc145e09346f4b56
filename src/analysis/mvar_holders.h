#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// An MVar has no owner. But a thread inside `withMVar` or `modifyMVar` has a handler that would refill it,
/// and that is as good as holding it. Gives each such empty MVar that just one thread holds, with that
/// thread's id.
std::unordered_map<Address, uint64_t> findMVarHolders(const Scene& scene, const Report& report);

/// The MVars that the frames of a thread refer to, directly or through one constructor.
std::vector<Address> mvarsOnStack(const Rts& rts, const std::vector<Frame>& frames);

}  // namespace gca

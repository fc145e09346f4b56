#pragma once

#include "analysis/threads/wait_evidence.h"
#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// Maps each empty MVar that exactly one thread would refill to that thread.
std::unordered_map<Address, MVarHolder> findMVarHolders(const Scene& scene, const Facts& facts);

/// The MVars that the frames of a thread refer to, directly or through one constructor.
std::vector<Address> mvarsOnStack(const Rts& rts, const std::vector<Frame>& frames);

}  // namespace gca

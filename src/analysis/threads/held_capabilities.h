#pragma once

#include "analysis/threads/wait_evidence.h"
#include "model/findings.h"

namespace gca {

/// Finds the threads that have held a capability for a long time while others need it, or may need it.
std::vector<HeldCapability> findHeldCapabilities(const Facts& facts, const WaitEvidence& evidence);

}  // namespace gca

#pragma once

#include "analysis/threads/wait_evidence.h"
#include "model/findings.h"

namespace gca {

/// The threads that have long kept a capability which others need, or may need.
std::vector<HeldCapability> findHeldCapabilities(const Facts& facts, const WaitEvidence& evidence);

}  // namespace gca

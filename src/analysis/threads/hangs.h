#pragma once

#include "analysis/threads/wait_evidence.h"
#include "model/findings.h"

namespace gca {

/// The deadlocks, the threads that nothing can wake, and those that keep a collection waiting.
Findings findHangs(const Facts& facts, const WaitEvidence& evidence);

}  // namespace gca

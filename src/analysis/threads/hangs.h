#pragma once

#include "analysis/threads/wait_evidence.h"
#include "model/findings.h"

namespace gca {

/// Finds deadlocks, threads that nothing can wake, and threads that block a garbage collection.
Findings findHangs(const Facts& facts, const WaitEvidence& evidence);

}  // namespace gca

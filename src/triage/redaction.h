#pragma once

#include "triage/result.h"

namespace gca {

/// Takes thread labels, the crash message and the numbers that may be program data out of a result. A stored
/// result has only finished text, so where that leaves a doubt, more is dropped.
void redact(TriageResult& result);

}  // namespace gca

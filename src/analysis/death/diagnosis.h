#pragma once

#include "analysis/heap_questions.h"
#include "model/report.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

/// Whether one of `frames` is named as the C library's function for a failed `assert`.
bool hasAssertFrame(std::span<const Frame> frames);

/// How and where the process died, from the signal and the traced threads.
Crash readDeath(const Scene& scene, const Facts& facts);

/// Like `readDeath`, for a death that a tracer saw. Applies if `crash` names the OS thread that exited.
Crash placeExit(const Scene& scene, const Facts& facts, Crash crash);

/// Decides why the process died, by applying the rules. `report` must already have its facts, crash and
/// findings.
void diagnose(const Scene& scene, Namer& namer, const HeapQuestions& heap, Report& report);

}  // namespace gca

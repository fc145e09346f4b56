#pragma once

#include "analysis/heap_questions.h"
#include "model/report.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

/// Whether the C library's function for a failed `assert` is among them, by its name.
bool hasAssertFrame(std::span<const Frame> frames);

/// How and where the process died, from the signal and the traced threads.
Crash readDeath(const Scene& scene, const Facts& facts);

/// The same for a death that a tracer saw, if `crash` names the OS thread that exited.
Crash placeExit(const Scene& scene, const Facts& facts, Crash crash);

/// Why: applies the rules to a report that has its facts, its crash and its findings.
void diagnose(const Scene& scene, Namer& namer, const HeapQuestions& heap, Report& report);

}  // namespace gca

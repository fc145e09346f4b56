#pragma once

#include "analysis/trace/bytecode_names.h"
#include "model/facts.h"
#include "naming/namer.h"
#include "runtime/scene.h"
#include "runtime/stacks/cost_centres.h"

namespace gca {

struct TraceOptions {
  size_t maxFrames = analysedFrames;
  bool frameCostCentres = false;
  BytecodeNames* bytecodeNames = nullptr;
};

/// Gives each cost centre its file and line.
std::vector<CostCentre> locateCostCentres(const std::vector<RawCostCentre>& stack);

/// Adds each Haskell thread with its frames and cost centres, and each OS thread with its mixed trace.
void traceThreads(const Scene& scene, Namer& namer, const TraceOptions& options, Facts& facts);

}  // namespace gca

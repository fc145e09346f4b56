#pragma once

#include "model/crash.h"
#include "model/facts.h"
#include "model/findings.h"
#include "model/rebuilt.h"

namespace gca {

/// The version of the method that computes `Report::signature`. Two versions may give one crash different
/// signatures.
constexpr uint64_t signatureVersion = 2;

/// All that is known of one stopped process: the facts, and what follows from them.
struct Report : Facts {
  Crash crash;
  Findings findings;
  /// The same for all cores of one bug.
  std::string signature;
  std::vector<RebuiltReport> rebuilt;
};

}  // namespace gca

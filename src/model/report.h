#pragma once

#include "model/crash.h"
#include "model/facts.h"
#include "model/findings.h"
#include "model/rebuilt.h"

namespace gca {

/// Of the method behind `Report::signature`. One of method 1 is compared with `formerSignature`.
constexpr uint64_t signatureVersion = 2;

/// All that is known of one stopped process: the facts, and what follows from them.
struct Report : Facts {
  Crash crash;
  Findings findings;
  /// The same for all cores of one bug.
  std::string signature;
  std::vector<RebuiltReport> rebuilt;
  /// By method 1; empty if that is the same.
  std::string formerSignature;
};

}  // namespace gca

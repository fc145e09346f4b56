#pragma once

#include "model/crash.h"
#include "model/facts.h"
#include "model/findings.h"
#include "model/rebuilt.h"

namespace gca {

/// Of the method behind `Report::signature`. Signatures of different versions cannot be compared.
constexpr uint64_t signatureVersion = 1;

/// All that is known of one stopped process: the facts, and what follows from them.
struct Report : Facts {
  Crash crash;
  Findings findings;
  /// The same for all cores of one bug.
  std::string signature;
  std::vector<RebuiltReport> rebuilt;
  /// As the first release spelled it; empty if that is the same.
  std::string formerSignature;
};

}  // namespace gca

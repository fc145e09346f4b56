#pragma once

#include "model/report.h"

namespace gca {

struct CauseWords {
  std::string advice;
  /// Continues the report's first sentence after "died of SIGSEGV: ". Empty if the fault or the signal
  /// already explains the crash.
  std::string phrase;
  /// The evidence for the diagnosis, in whole sentences.
  std::string evidence;
};

CauseWords describeCause(const Report& report);

/// "certain", "likely", or an empty string.
std::string_view confidenceName(Confidence confidence);

}  // namespace gca

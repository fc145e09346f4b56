#pragma once

#include "model/report.h"

namespace gca {

struct CauseWords {
  std::string advice;
  /// For the first sentence, after "died of SIGSEGV: ". Empty where the fault or the signal says it all.
  std::string phrase;
  /// What the diagnosis rests on.
  std::string evidence;
};

CauseWords describeCause(const Report& report);

/// "certain", "likely" or nothing.
std::string_view confidenceName(Confidence confidence);

}  // namespace gca

#pragma once

#include "model/crash.h"

namespace gca {

struct SignalMeaning {
  /// To follow the signal's name. A comma at its end is dropped if nothing follows.
  std::string phrase;
  std::string advice;
};

SignalMeaning meaningOf(const Crash& crash);

}  // namespace gca

#pragma once

#include "model/crash.h"

namespace gca {

struct SignalMeaning {
  /// The text that follows the signal's name. A trailing comma is dropped if nothing comes after it.
  std::string phrase;
  std::string advice;
};

SignalMeaning meaningOf(const Crash& crash);

}  // namespace gca

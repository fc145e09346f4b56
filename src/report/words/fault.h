#pragma once

#include <vector>

#include "model/fault.h"

namespace gca {

struct FaultWords {
  /// "a write to 0x10, a null pointer plus 16,"; empty if the signal's code says it all.
  std::string phrase;
  std::string evidence;
  std::string advice;
};

FaultWords describeFault(const Fault& fault);

/// An address that `--redact` may have taken out.
inline std::string orRedacted(const std::optional<Address>& address) {
  return address ? address->str() : "[redacted]";
}

}  // namespace gca

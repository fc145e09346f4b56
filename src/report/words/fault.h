#pragma once

#include <vector>

#include "model/fault.h"

namespace gca {

struct FaultWords {
  /// For example "a write to 0x10, a null pointer plus 16,". Empty if the signal's code already describes the
  /// fault.
  std::string phrase;
  std::string evidence;
  std::string advice;
};

FaultWords describeFault(const Fault& fault);

/// Formats an address, or "[redacted]" if it was removed as program data.
inline std::string orRedacted(const std::optional<Address>& address) {
  return address ? address->str() : "[redacted]";
}

}  // namespace gca

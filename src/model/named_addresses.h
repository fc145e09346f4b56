#pragma once

#include "model/frame.h"
#include "model/rebuilt.h"
#include "support/error.h"

namespace gca {

struct NamedAddress {
  /// The address as the user gave it.
  Address address;
  /// Each inlined call, innermost first, and then the function that contains them. Empty if the address is
  /// not in code.
  std::vector<std::shared_ptr<const Site>> sites;
};

/// The result of `name`.
struct NamedAddresses {
  std::string path;
  std::string buildId;
  std::vector<NamedAddress> addresses;
  std::vector<RebuiltReport> rebuilt;
  std::vector<Warning> warnings;
};

}  // namespace gca

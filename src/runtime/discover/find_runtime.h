#pragma once

#include <memory>

#include "layouts/catalog.h"
#include "runtime/discover/identity.h"
#include "runtime/discover/life_cycle.h"
#include "runtime/rts.h"

namespace gca {

/// The runtime of a process, as far as it could be found.
struct Runtime {
  /// Nothing if this is not a Haskell program.
  std::optional<RuntimeIdentity> identity;
  /// Null unless a layout passed the check against this process.
  std::unique_ptr<Rts> rts;
  const Catalog::Item* table = nullptr;
  std::vector<Address> generations;
  /// There is no `identity`, but a file is missing that could have one.
  bool mayBeHaskell = false;
  RuntimeState state = RuntimeState::Unknown;
  /// In place of `rts` where it has not started or has shut down. It is good for code, and has no heap.
  std::unique_ptr<Rts> idle;
};

/// The module with the runtime's code, and what it says of itself.
std::pair<const Module*, std::optional<RuntimeIdentity>> findRuntimeModule(const Process& process);

/// Picks the first table that fits, nearest version first. `version` overrules what the executable says.
Runtime findRuntime(const Process& process, const Catalog& catalog, const std::optional<GhcVersion>& version,
                    std::vector<Warning>& warnings);

}  // namespace gca

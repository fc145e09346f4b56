#pragma once

#include "corefile/process.h"
#include "model/frame.h"

namespace gca {

/// What other builds of the same source call a module's code. Each is named by a `Namer` of its own, so a
/// site has all that its build's sources give, less what the match does not prove. Only its name and owner
/// bear on `module`. `namedBy` is `Rebuilt`, or `Inferred` where the other build only infers the name.
class RebuiltNames {
 public:
  virtual ~RebuiltNames() = default;

  /// These answer as `Namer`'s functions of the same names do, or with nothing.
  virtual std::vector<Site> native(const Module& module, Address pc, bool atCall) = 0;
  virtual std::optional<Site> haskell(const Module& module, Address infoPointer) = 0;
  virtual std::optional<Site> handler(const Module& module, Address infoPointer) = 0;
  virtual std::optional<Site> haskellAt(const Module& module, Address pc, bool atCall) = 0;
};

/// Takes what `rebuilt` adds to the name that `site` has from its own file.
void adoptRebuilt(const std::optional<Site>& rebuilt, Site& site);

}  // namespace gca

#pragma once

#include "corefile/process/process.h"
#include "model/frame.h"
#include "model/rebuilt.h"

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

  /// The addresses of `module`'s file at which those answers may change, in any order.
  virtual std::vector<uint64_t> changesIn(const Module& module) = 0;

  /// How much of `process` each build matches. It warns of one that is of no use.
  virtual std::vector<RebuiltReport> describe(const Process& process, std::vector<Warning>& warnings) = 0;
};

/// Of a report with no `image`, with no full stop.
std::string whyUnrelated(const RebuiltReport& report, const Process& process);
/// Throws InputError if one of the builds is of none of the process's files. `rebuilt` may be null.
void refuseUnrelated(RebuiltNames* rebuilt, const Process& process);

/// Takes what `rebuilt` adds to the name that `site` has from its own file.
void adoptRebuilt(const std::optional<Site>& rebuilt, Site& site);

}  // namespace gca

#pragma once

#include "corefile/process/process.h"
#include "model/frame.h"
#include "model/rebuilt.h"

namespace gca {

/// The names that other builds of the same source give to a module's code. Each build has its own `Namer`, so
/// a site has everything that its build provides, minus what the match does not prove. Only the site's name
/// and owner apply to `module`. `namedBy` is `Rebuilt`, or `Inferred` if the other build only infers the
/// name.
class RebuiltNames {
 public:
  virtual ~RebuiltNames() = default;

  /// These behave like the `Namer` functions of the same names, but may return nothing.
  virtual std::vector<Site> native(const Module& module, Address pc, bool atCall) = 0;
  virtual std::optional<Site> haskell(const Module& module, Address infoPointer) = 0;
  virtual std::optional<Site> handler(const Module& module, Address infoPointer) = 0;
  virtual std::optional<Site> haskellAt(const Module& module, Address pc, bool atCall) = 0;

  /// The addresses of `module`'s file at which those answers may change, in any order.
  virtual std::vector<uint64_t> changesIn(const Module& module) = 0;

  /// How much of `process` each build matches. Warns about any build that is of no use.
  virtual std::vector<RebuiltReport> describe(const Process& process, std::vector<Warning>& warnings) = 0;
};

/// Explains why a report has no `image`. The text has no final full stop.
std::string whyUnrelated(const RebuiltReport& report, const Process& process);
/// Throws InputError if one of the builds matches none of the process's files. `rebuilt` may be null.
void refuseUnrelated(RebuiltNames* rebuilt, const Process& process);

/// Adds what `rebuilt` knows to the name that `site` has from its own file.
void adoptRebuilt(const std::optional<Site>& rebuilt, Site& site);

}  // namespace gca

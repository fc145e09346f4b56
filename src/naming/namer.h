#pragma once

#include <filesystem>
#include <map>
#include <unordered_map>

#include "corefile/disassembler.h"
#include "report/frame.h"
#include "runtime/provenance.h"

namespace gca {

struct NamingOptions {
  /// Folders with the `.a` files that a stripped executable was linked from.
  std::vector<std::filesystem::path> libraries;
  /// Read the C library's debug information too. It is large, and seldom matters.
  bool systemLines = false;
};

using SitePointer = std::shared_ptr<const Site>;

/// Names code from the best source that there is for it, once for each place.
class Namer {
 public:
  /// `rts` may be null.
  Namer(const Process& process, const Rts* rts, const Disassembler& code, NamingOptions options);

  /// C code: each inlined call, innermost first, and then the function that holds them.
  const std::vector<SitePointer>& native(Address pc, bool atCall);
  /// The code of a stack frame, a function or a thunk.
  const SitePointer& haskell(const InfoTable& info);
  /// A program counter, or the return address of an unsafe call, in the middle of Haskell code.
  const SitePointer& haskellAt(Address pc, bool atCall);

  const ProvenanceIndex& provenance(const Module& module);

 private:
  Site siteAt(Address address) const;
  /// The symbol that covers `address`, and where it comes from.
  std::pair<std::string, NamedBy> symbolAt(const Module& module, Address address);
  void nameHaskell(Site& site, Address code, const std::optional<Provenance>& recorded);
  void nameFromDwarf(const Module& module, Address code, Name& name) const;
  bool inferModule(const Module& module, Address code, Name& name);

  const Process& process_;
  const Rts* rts_;
  const Disassembler& code_;
  NamingOptions options_;
  std::map<std::pair<Address, bool>, std::vector<SitePointer>> nativeSites_;
  std::unordered_map<Address, SitePointer> haskellSites_;
  std::unordered_map<Address, SitePointer> runningSites_;
  std::map<const Module*, ProvenanceIndex> provenance_;
};

}  // namespace gca

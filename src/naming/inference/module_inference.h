#pragma once

#include <map>

#include "corefile/cpu/disassembler.h"
#include "naming/inference/module_borders.h"

namespace gca {

/// Infers the module of Haskell code that has no symbol. A linker keeps each module's code together, and its
/// data in the same order. A module's code ends with its constructors, which name it, and its data has a
/// mark. Between two such places, references show where a module cannot end.
class ModuleInference {
 public:
  ModuleInference(const CodeTables& tables, const Disassembler& code, AddressRange runtime);

  /// Only the package, or nothing, where the evidence leaves two modules.
  std::optional<ModuleName> at(Address code);

 private:
  /// The code between two constructors.
  struct Region {
    AddressRange code;
    /// Of those constructors. Empty at an end of the program's code or of the libraries'.
    ModuleName before;
    ModuleName last;
    /// Its marks are those of this region alone, and the last stands for the constructor.
    StaticStretch statics;
    std::optional<ModuleBorders> borders;
  };

  Region& regionAt(Address code);
  /// The program's code or the libraries', whichever has `code`. All of it if their border is not known.
  AddressRange sideOf(Address code) const;
  /// The mark, `next` or the one before, that links tie closure `own` to. SIZE_MAX if to neither.
  size_t markByLinks(Region& region, size_t own, size_t next);
  AddressRange constructorsAfter(const Region& region) const;
  /// GHC links the program's modules in the order in which it compiles them. Another tool may not.
  bool isProgramOrdered();
  bool startsWithWholeModule(const Region& region);

  const CodeTables& tables_;
  StaticClosures statics_;
  Address programEnd_;
  std::optional<bool> isProgramOrdered_;
  /// By the end of their code.
  std::map<Address, Region> regions_;
};

}  // namespace gca

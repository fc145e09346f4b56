#pragma once

#include "naming/inference/code_owners.h"
#include "naming/inference/module_inference.h"
#include "naming/library_names.h"

namespace gca {

/// What can be learnt of the code in one executable or shared library beyond its debug information: from its
/// symbols, from static libraries and from its own structure. Each of those is looked at on first need.
class ModuleNames {
 public:
  /// `module` has an image. All arguments must outlive this object.
  ModuleNames(const Rts& rts, const Module& module, const Disassembler& code, const LibrarySearch& search,
              std::vector<Warning>& warnings);

  /// By the symbol that covers `address`, or else by the static libraries.
  std::optional<LibraryName> lookUp(Address address, bool withLibraries = true);
  /// Fills in the module of Haskell code, and for a local closure the function that it is written in.
  void infer(Address code, Name& name);
  /// The only function that uses the static function `info`, which has no name; or nothing.
  std::string onlyUserOf(const InfoTable& info);

  Owner ownerOfNative(Address address);
  bool isRuntimeCode(Address address);

 private:
  /// Whether the symbols include all that Haskell modules export.
  bool hasExports();
  const CodeOwners* owners();
  ModuleInference& inference();
  /// A profiled build names every function and thunk, also those with no symbol.
  void nameFromDescription(Address code, Name& name) const;

  const Rts& rts_;
  const Module& module_;
  const Disassembler& code_;
  const LibrarySearch& search_;
  std::vector<Warning>& warnings_;
  CodeTables tables_;
  std::optional<ModuleInference> inference_;
  std::optional<bool> hasExports_;
  std::optional<CodeOwners> owners_;
  std::optional<LibraryNames> libraries_;
};

}  // namespace gca

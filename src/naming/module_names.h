#pragma once

#include "naming/dropped_jumps.h"
#include "naming/inference/code_owners.h"
#include "naming/inference/module_inference.h"
#include "naming/library_names.h"
#include "naming/symbols/symbol_names.h"

namespace gca {

/// What can be learnt about the code in one executable or shared library beyond its debug information: from
/// its symbols, from static libraries and from its own structure. Each source is loaded on first use.
class ModuleNames {
 public:
  /// `module` has an image. All arguments must outlive this object.
  ModuleNames(const Rts& rts, const Module& module, const Disassembler& code, const LibrarySearch& search,
              std::vector<Warning>& warnings);

  /// Names `address` from the symbol that covers it, or else from the static libraries.
  std::optional<LibraryName> lookUp(Address address, bool withLibraries = true);
  /// The name of a symbol. If GHC generated that name and there is proof of the source name, gives the source
  /// name.
  const Name& nameOf(const Symbol& symbol);
  /// Fills in what `-fexpose-internal-symbols` says of the function or thunk at `entry`.
  void nameFromLabel(Address entry, Name& name);
  /// The name of the only exported jump to the top-level code at `entry`, or an empty string.
  std::string nameOfJumpToBody(Address entry, const std::string& module);
  /// Fills in what `name` lacks of the module and package of Haskell code, from the code around it.
  void inferModule(Address code, Name& name);
  /// The function's name from its closure description, which a profiled build has for every function and
  /// thunk, even those with no symbol. Also fills in the module in `name`.
  std::string describedFunction(Address code, Name& name) const;

  const CodeTables& tables() const { return tables_; }
  /// Whether the symbols include all that Haskell modules export.
  bool hasExports();
  Owner ownerOfNative(Address address);
  bool isRuntimeCode(Address address);

 private:
  const CodeOwners* owners();
  ModuleInference& inference();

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
  std::optional<DroppedJumps> droppedJumps_;
  std::unordered_map<const Symbol*, Name> symbolNames_;
  SearchedStems searchedStems_;
};

}  // namespace gca

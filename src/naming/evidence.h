#pragma once

#include "naming/glue_lines.h"
#include "naming/inference/procedure_graph.h"
#include "naming/module_names.h"
#include "naming/symbols/binders.h"
#include "naming/weighing.h"
#include "runtime/discover/provenance.h"

namespace gca {

/// A return point belongs to the call that precedes it, so its source line differs from that of a program
/// counter at the same address.
enum class CodeRole : uint8_t { Runs, ReturnPoint };

/// Gathers what every source of names knows about the Haskell code of one executable or shared library, and
/// about the surrounding code. A result depends only on the address, never on earlier queries.
class EvidenceFinder {
 public:
  /// Both arguments must outlive this object.
  EvidenceFinder(ModuleNames& names, const ProvenanceIndex& provenance);

  /// `recorded` is the provenance of the info table that `code` belongs to. `table` is that table's own
  /// symbol, in a build that keeps tables apart from their code.
  Evidence at(Address code, CodeRole role, const std::optional<Provenance>& recorded, const Symbol* table);
  /// `catch` wraps a handler in a function that first tests the exception's type, and GHC gives that function
  /// the line of the `Exception` instance.
  bool isHandlerWrapper(Address entry);
  /// The name of the first place in such a wrapper, or in a closure that it allocates, that has a source line
  /// of the handler itself.
  std::optional<Name> wrappedHandler(Address entry);
  /// The name shared by all code that uses this top-level function or thunk, if there is exactly one.
  TopLevelName nameOfUsers(Address topLevel);

 private:
  /// What the sources of names say about the entry of one function or thunk.
  struct Procedure {
    /// From its symbol, a label or info table provenance. Nothing here is inferred.
    Name located;
    /// The name of its binder; empty if no source has the binder.
    TopLevelName name;
    BinderKind kind = BinderKind::Generated;
    bool exported = false;
    /// The note from provenance comes first. `SourceNote::own` is not set in these.
    std::vector<SourceNote> notes;
  };

  const Procedure& procedure(Address entry);
  std::string binderOf(Address entry, const Provenance& recorded) const;
  std::optional<SourceNote> dwarfAt(Address code, Address entry, Name* located = nullptr) const;
  /// The source location of the call that returns to `returnPoint`. It has no line if calls on different
  /// lines share that return point.
  SourceNote callReturningTo(Address returnPoint);
  /// Returns `notes` with `SourceNote::own` filled in.
  std::vector<SourceNote> judged(std::vector<SourceNote> notes, const std::string& module, Address code);
  const std::string& fileOfMain(Address code);

  /// Names top-level code from its binder, or from the source notes in its code.
  const TopLevelName& directName(Address topLevel);
  TopLevelName nameByNotes(const ProcedureGraph::Family& family, const std::string& module);
  /// Like `directName`, but falls back on the name of the code that uses it.
  const TopLevelName& topLevelName(Address topLevel);
  std::string moduleOf(Address topLevel);

  ModuleNames& names_;
  const ProvenanceIndex& provenance_;
  const CodeTables& tables_;
  ProcedureGraph graph_;
  GlueLines glueLines_;
  std::unordered_map<Address, Procedure> procedures_;
  std::unordered_map<Address, TopLevelName> directNames_;
  std::unordered_map<Address, TopLevelName> topLevelNames_;
  std::unordered_map<Address, std::string> filesOfMain_;
};

}  // namespace gca

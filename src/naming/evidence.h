#pragma once

#include "naming/glue_lines.h"
#include "naming/inference/procedure_graph.h"
#include "naming/module_names.h"
#include "naming/symbols/binders.h"
#include "naming/weighing.h"
#include "runtime/discover/provenance.h"

namespace gca {

/// A stack frame waits for a call that lies before its code, so it has another line than a program counter at
/// the same address.
enum class CodeRole : uint8_t { Runs, ReturnPoint };

/// Asks every source about the Haskell code of one executable or shared library, and about the code around
/// it. An answer depends on the address alone, never on what was asked before.
class EvidenceFinder {
 public:
  /// Both must outlive this object.
  EvidenceFinder(ModuleNames& names, const ProvenanceIndex& provenance);

  /// `recorded` is the provenance of the info table that `code` belongs to. `table` is that table's own
  /// symbol, in a build that keeps tables apart from their code.
  Evidence at(Address code, CodeRole role, const std::optional<Provenance>& recorded, const Symbol* table);
  /// `catch` wraps a handler in a function that first tests the exception's type, and GHC gives that function
  /// the line of the `Exception` instance.
  bool isHandlerWrapper(Address entry);
  /// The first place in such a wrapper, or in a closure that it makes, with a line of the handler itself.
  std::optional<Name> wrappedHandler(Address entry);
  /// What all code that uses the top-level function or thunk is called, if it has one name.
  TopLevelName nameOfUsers(Address topLevel);

 private:
  /// What the sources say of the entry of one function or thunk.
  struct Procedure {
    /// By its symbol, a label or provenance. Nothing in it is inferred.
    Name located;
    /// Its binder's; empty if no source has that.
    TopLevelName name;
    BinderKind kind = BinderKind::Generated;
    bool exported = false;
    /// Provenance first. Their `own` is not set.
    std::vector<SourceNote> notes;
  };

  const Procedure& procedure(Address entry);
  std::string binderOf(Address entry, const Provenance& recorded) const;
  std::optional<SourceNote> dwarfAt(Address code, Address entry, Name* located = nullptr) const;
  /// The place of the call that returns to `returnPoint`. It has no line if several calls on different lines
  /// do.
  SourceNote callReturningTo(Address returnPoint);
  /// The same notes, with their `own` set.
  std::vector<SourceNote> judged(std::vector<SourceNote> notes, const std::string& module, Address code);
  const std::string& fileOfMain(Address code);

  /// By its binder, or by the notes in its code.
  const TopLevelName& directName(Address topLevel);
  TopLevelName nameByNotes(const ProcedureGraph::Family& family, const std::string& module);
  /// As `directName`, or else by its users.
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

#pragma once

#include <map>

#include "naming/inference/code_tables.h"

namespace gca {

/// Works out from references in the code which closure is defined inside which, and which top-level closure
/// uses which. A procedure is identified by its info pointer.
class ProcedureGraph {
 public:
  explicit ProcedureGraph(const CodeTables& tables) : tables_(tables) {}

  /// A top-level function or thunk with its local closures, which GHC puts right before it.
  struct Family {
    /// In ascending order, so the top-level procedure is last.
    std::vector<Address> procedures;
    /// For each procedure, the index of the one that allocates its closure; its own index if there is none.
    std::vector<size_t> makers;
    /// The end of the last procedure's code.
    Address end;

    Address topLevel() const { return procedures.back(); }
    /// The procedure that contains `code`, then the one that allocates its closure, and so on. The chain ends
    /// with the top-level procedure unless a reference is missing.
    std::vector<Address> chainFrom(Address code) const;
    /// The code of the procedure that holds `code`.
    AddressRange procedureAround(Address code) const;
  };

  /// Null if `code` is in no procedure.
  const Family* familyAt(Address code);
  /// The other top-level procedures whose code refers to this one or to its closure, in ascending order.
  std::vector<Address> usersOf(Address topLevel);
  /// The places that push a return point on the stack or jump to it, in ascending order. All of them are in
  /// the return point's own procedure.
  std::vector<Address> referencesTo(Address returnPoint);

 private:
  /// Pairs of some code and a place that refers to it, sorted.
  using Uses = std::vector<std::pair<Address, Address>>;
  const Uses& usesInBlock(uint64_t block);

  const CodeTables& tables_;
  /// Keyed by `Family::end`.
  std::map<Address, Family> families_;
  std::unordered_map<uint64_t, Uses> uses_;
  /// By procedure: its references to its own code.
  std::unordered_map<Address, Uses> innerReferences_;
};

}  // namespace gca

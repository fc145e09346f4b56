#pragma once

#include <map>

#include "naming/inference/code_tables.h"

namespace gca {

/// Which closure is written in which, and which top-level one uses which, by the references in their code.
/// A procedure is known by its info pointer.
class ProcedureGraph {
 public:
  explicit ProcedureGraph(const CodeTables& tables) : tables_(tables) {}

  /// A top-level function or thunk with its local closures, which GHC puts right before it.
  struct Family {
    /// Rising, so the top-level one is last.
    std::vector<Address> procedures;
    /// For each, the index of the one whose code makes it; its own index if there is none.
    std::vector<size_t> makers;
    /// Where the code of the last one ends.
    Address end;

    Address topLevel() const { return procedures.back(); }
    /// The procedure that holds `code`, the one that makes that, and so on. This ends with the top-level one
    /// unless a reference is missing.
    std::vector<Address> chainFrom(Address code) const;
    /// The code of the procedure that holds `code`.
    AddressRange procedureAround(Address code) const;
  };

  /// Null if `code` is in no procedure.
  const Family* familyAt(Address code);
  /// The other top-level procedures whose code refers to this one or to its closure. Rising.
  std::vector<Address> usersOf(Address topLevel);
  /// The places that push a return point on the stack, or jump to it. They are all in its own procedure.
  /// Rising.
  std::vector<Address> referencesTo(Address returnPoint);

 private:
  /// Pairs of some code and a place that refers to it, sorted.
  using Uses = std::vector<std::pair<Address, Address>>;
  const Uses& usesInBlock(uint64_t block);

  const CodeTables& tables_;
  /// By their ends.
  std::map<Address, Family> families_;
  std::unordered_map<uint64_t, Uses> uses_;
  /// By procedure: its references to its own code.
  std::unordered_map<Address, Uses> innerReferences_;
};

}  // namespace gca

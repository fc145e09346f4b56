#pragma once

#include <functional>

#include "runtime/rts.h"

namespace gca {

/// Finds info tables and references in one module's code, with no symbol to say where they are.
class CodeTables {
 public:
  /// The range is empty if the module has no file, or if its tables do not stand next to their code.
  CodeTables(const Rts& rts, const Module& module);

  const Rts& rts() const { return rts_; }
  const Module& module() const { return module_; }
  AddressRange range() const { return range_; }

  /// Stricter than `Rts::info`, as it is asked about every word, and keeps nothing.
  std::optional<InfoTable> at(Address pointer) const;

  using Wanted = bool (*)(ClosureType);
  /// The first table in `range` of a wanted type, and the last.
  std::optional<InfoTable> first(AddressRange range, Wanted wanted) const;
  std::optional<InfoTable> last(AddressRange range, Wanted wanted) const;
  /// The same for the constructors of Haskell modules, as opposed to the runtime's own.
  std::optional<InfoTable> firstConstructor(AddressRange range) const;
  std::optional<InfoTable> lastConstructor(AddressRange range) const;

  /// The function or thunk that `code` is a part of.
  std::optional<InfoTable> procedureAt(Address code) const;
  /// The top-level one that this is written in. GHC puts local closures right before it.
  std::optional<InfoTable> topLevelAt(Address code) const;

  /// As in `code_scan.h`. A few are chance, so check that something starts at the target.
  void scanReferences(AddressRange code, AddressRange targets,
                      const std::function<void(Address, Address)>& visit) const;

 private:
  AddressRange clipped(AddressRange range) const;
  ClosureType typeBefore(Address pointer) const;
  bool hasSoundLayout(const InfoTable& info) const;

  const Rts& rts_;
  const Module& module_;
  AddressRange range_;
  Bytes bytes_;
};

constexpr bool isStaticCode(ClosureType type) {
  return type == ClosureType::FUN_STATIC || type == ClosureType::THUNK_STATIC;
}

}  // namespace gca

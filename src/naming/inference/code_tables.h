#pragma once

#include <functional>

#include "runtime/rts.h"

namespace gca {

/// Finds info tables and references in one module's code, with no symbol to say where they are.
class CodeTables {
 public:
  /// `range()` is empty if the module has no file, or was not built with tables next to code.
  CodeTables(const Rts& rts, const Module& module);

  /// A bound for searches. The tables of generated parsers come closest to it.
  static constexpr uint64_t longestProcedure = uint64_t{1} << 20U;

  const Rts& rts() const { return rts_; }
  const Module& module() const { return module_; }
  AddressRange range() const { return range_; }

  /// Stricter than `Rts::info`, because it is tried on every word. It caches nothing.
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
  /// The top-level function or thunk in which `code` is defined. GHC puts local closures directly before it.
  std::optional<InfoTable> topLevelAt(Address code) const;

  /// Where the next function, thunk or constructor starts.
  Address endOf(Address procedure) const;
  /// The header that a static closure had when the program started. Evaluating a thunk overwrites its header.
  Address initialHeader(Address closure) const;

  /// See `code_scan.h`. A few results are chance matches, so check that something starts at the target.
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

/// Whether `type` is one that the runtime overwrites a top-level thunk with when the thunk is entered.
constexpr bool isOverwritten(ClosureType type) {
  return type == ClosureType::IND_STATIC || type == ClosureType::WHITEHOLE || type == ClosureType::BLACKHOLE;
}

constexpr bool isStaticCode(ClosureType type) {
  return type == ClosureType::FUN_STATIC || type == ClosureType::THUNK_STATIC;
}

}  // namespace gca

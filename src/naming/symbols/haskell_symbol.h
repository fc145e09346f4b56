#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/discover/module_name.h"

namespace gca {

/// The parts of a symbol such as "base_GHCziList_zdwlenAcc_info".
struct HaskellSymbol {
  /// Without its hash. Empty for the main package.
  std::string package;
  std::string module;
  /// GHC's own name for the binder, such as "$wlenAcc".
  std::string name;
  bool constructor = false;

  /// Returns nothing for the runtime's symbols, for labels with no module, and for C symbols.
  static std::optional<HaskellSymbol> parse(std::string_view symbol);
};

struct ModuleName {
  std::string package;
  std::string module;

  bool operator==(const ModuleName&) const = default;
};

/// Parses a constructor's description, such as "base:GHC.Maybe.Just". Returns nothing for the runtime's own
/// constructors.
std::optional<ModuleName> moduleOfConstructor(std::string_view description);

/// Parses the closure description of a profiled build, such as "<main:Main.$wgo_r5lV>". The name is empty if
/// GHC generated it for an expression.
std::optional<HaskellSymbol> parseClosureDescription(std::string_view description);

/// The foreign import that GHC wrote a C function for: a "wrapper" or a `capi` one.
std::optional<HaskellSymbol> importOfStub(std::string_view symbol);

/// The name that a person wrote, from one that GHC derived: "lenAcc" from "$wlenAcc", "show" from
/// "$fShowT_$cshow".
std::string writtenName(std::string_view name);

/// Whether a name is only one of the compiler's labels, such as "c40x" or "sat_s1Ab".
bool isCompilerLabel(std::string_view name);

/// "vector-0.13.1.0" from "vector-0.13.1.0-Jdel1KiNlSEIXGg2MpN3IL". Empty for the main package.
std::string packageName(std::string_view unit);

struct SourceStart {
  std::string file;
  uint64_t line = 0;
};

/// Where a span such as "A.hs:3:1-9" or "A.hs:(3,1)-(5,2)" starts. Empty for the likes of "<built-in>".
SourceStart startOfSpan(std::string_view span);

}  // namespace gca

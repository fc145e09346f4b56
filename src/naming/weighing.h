#pragma once

#include <vector>

#include "model/frame.h"

// The one place where the sources of names are weighed against each other.

namespace gca {

/// What provenance or DWARF says of a piece of code. GHC keeps a note through inlining, so it may speak of
/// another function than the one that holds the code.
struct SourceNote {
  /// "outer.local"; may be empty.
  std::string function;
  std::string file;
  uint64_t line = 0;
  NamedBy source = NamedBy::Nothing;
  /// The file is that of the module which holds the code.
  bool own = false;
  /// Whatever `function` says, the line is that of glue that was inlined here.
  bool lineOfGlue = false;
};

/// What a top-level function or thunk is called.
struct TopLevelName {
  std::string function;
  NamedBy source = NamedBy::Nothing;
  /// GHC made it up.
  bool generated = false;
  /// It is the name of this very code as a person wrote it, so no note overrules it.
  bool certain = false;
};

/// All that is known of one address in Haskell code.
struct Evidence {
  /// Symbol, package and module.
  Name located;
  /// Of this very address: provenance first.
  std::vector<SourceNote> exact;
  /// Of the closures that it is written in, innermost first.
  std::vector<SourceNote> enclosing;
  /// Of the outermost of those.
  TopLevelName holder;
};

/// Takes each field from the source that knows it best.
Name weigh(const Evidence& evidence);

/// "outer" from "outer.local". An operator may have dots of its own.
std::string_view outermostFunction(std::string_view function);

/// Whether it is a method that only joins other code together, such as `>>=` and `liftIO`. These are inlined
/// everywhere, and their line is often a `deriving` clause or the head of an instance.
bool isGlue(std::string_view function);

/// As `isGlue`, without the names that people give to functions of their own too, such as `reader` and `get`.
bool isAlwaysGlue(std::string_view function);

/// `fromException` or `toException`, which GHC inlines into each `catch` and `throw`. They count as glue.
bool isExceptionCast(std::string_view function);

}  // namespace gca

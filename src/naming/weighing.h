#pragma once

#include <vector>

#include "model/frame.h"

// The one place where the sources of names are weighed against each other.

namespace gca {

/// What provenance or DWARF says about a piece of code. GHC preserves source notes through inlining, so a
/// note may describe a different function from the one that contains the code.
struct SourceNote {
  /// "outer.local"; may be empty.
  std::string function;
  std::string file;
  uint64_t line = 0;
  NamedBy source = NamedBy::Nothing;
  /// The file is the source of the module that contains the code.
  bool own = false;
  /// The line belongs to glue that was inlined here, regardless of `function`.
  bool lineOfGlue = false;
};

/// What a top-level function or thunk is called.
struct TopLevelName {
  std::string function;
  NamedBy source = NamedBy::Nothing;
  /// GHC generated the name.
  bool generated = false;
  /// The programmer gave this name to this exact code, so no source note overrides it.
  bool certain = false;
};

/// All that is known of one address in Haskell code.
struct Evidence {
  /// Symbol, package and module.
  Name located;
  /// The notes for this exact address, the one from provenance first.
  std::vector<SourceNote> exact;
  /// The notes of the enclosing closures, innermost first.
  std::vector<SourceNote> enclosing;
  /// The name of the outermost enclosing closure.
  TopLevelName holder;
};

/// Takes each field from the source that knows it best.
Name weigh(const Evidence& evidence);

/// "outer" from "outer.local". An operator may have dots of its own.
std::string_view outermostFunction(std::string_view function);

/// Whether `function` is glue: a method that only joins other code together, such as `>>=` and `liftIO`.
/// These are inlined everywhere, and their line is often a `deriving` clause or the head of an instance.
bool isGlue(std::string_view function);

/// Like `isGlue`, but excludes names that programmers also give to their own functions, such as `reader` and
/// `get`.
bool isAlwaysGlue(std::string_view function);

/// `fromException` or `toException`, which GHC inlines into each `catch` and `throw`. They count as glue.
bool isExceptionCast(std::string_view function);

}  // namespace gca

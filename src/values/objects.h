#pragma once

#include "naming/namer.h"
#include "runtime/heap/roots.h"
#include "values/constructors.h"

namespace gca {

/// What all objects with one info table are.
struct ObjectKind {
  /// "Main.Order", "thunk in Main.total", "function Main.step" or "ARR_WORDS".
  std::string name;
  std::string package;
  std::string module;
  /// "Main.hs:12", where provenance or DWARF says.
  std::string location;
  ClosureType type = ClosureType::Invalid;
};

/// Says what objects are, without their contents.
class ObjectNames {
 public:
  ObjectNames(const Rts& rts, Namer& namer) : rts_(rts), namer_(namer) {}

  const ObjectKind& kindOf(const InfoTable& info);
  /// "a Main.Order", "a byte array of 16 bytes".
  std::string describe(const Closure& closure);
  std::string describe(const Root& root);
  /// "Main.cache", or its file and offset, for a static closure.
  std::string topLevelName(Address closure) const;

 private:
  const Rts& rts_;
  Namer& namer_;
  std::unordered_map<const InfoTable*, ObjectKind> kinds_;
};

}  // namespace gca

#pragma once

#include <map>

#include "libraries/archive_choice.h"
#include "libraries/matcher.h"
#include "naming/dropped_jumps.h"
#include "runtime/rts.h"

namespace gca {

class LibraryNames {
 public:
  /// `module` has an image. All arguments must outlive this object.
  LibraryNames(const Rts& rts, const Module& module, const LibrarySearch& search,
               std::vector<Warning>& warnings);

  std::optional<LibraryName> at(Address address);

 private:
  /// Finds the archives, and indexes them if they are new.
  void openLibraries();
  std::optional<LibraryName> match(Address address);
  LibraryName nameIn(const PlacedSection& placed, Address address);
  const SymbolTable& symbolsOf(const PlacedSection& placed);

  const Module& module_;
  std::function<std::vector<StaticLibrary>()> choose_;
  /// Empty until the archives are needed.
  std::optional<std::vector<StaticLibrary>> archives_;
  LibraryAnswers answers_;
  std::optional<LibrarySet> libraries_;
  std::optional<LibraryMatcher> matcher_;
  std::map<const std::filesystem::path*, bool> otherBuilds_;
  std::map<const LibraryObject*, JumpsOfObject> jumps_;
  /// The symbols of each section, relocated to their addresses in the executable.
  std::map<PlacedSection, SymbolTable> symbols_;
};

}  // namespace gca

#pragma once

#include <map>

#include "libraries/archive_choice.h"
#include "libraries/matcher.h"
#include "model/frame.h"
#include "runtime/rts.h"

namespace gca {

/// What static libraries say of an address in a stripped executable.
struct LibraryName {
  /// The symbol is empty where the object has none there, or where its duplicates have others.
  Name name;
  Owner owner = Owner::Program;
};

class LibraryNames {
 public:
  /// `module` has an image. This finds the archives, and indexes them if they are new.
  LibraryNames(const Rts& rts, const Module& module, const LibrarySearch& search,
               std::vector<Warning>& warnings);

  std::optional<LibraryName> at(Address address);

 private:
  std::optional<LibraryName> match(Address address);
  LibraryName nameIn(const PlacedSection& placed, Address address);
  const SymbolTable& symbolsOf(const PlacedSection& placed);

  const Module& module_;
  std::optional<LibrarySet> libraries_;
  std::optional<LibraryMatcher> matcher_;
  std::unordered_map<Address, std::optional<LibraryName>> names_;
  std::map<const std::filesystem::path*, bool> otherBuilds_;
  /// At the addresses that they have in the executable.
  std::map<PlacedSection, SymbolTable> symbols_;
};

}  // namespace gca

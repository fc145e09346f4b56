#pragma once

#include <array>

#include "naming/inference/static_closures.h"

namespace gca {

/// Finds where one module may end and the next start, in the code between two constructors. A "place" is a
/// gap between closures, identified by the index of the closure after it.
class ModuleBorders {
 public:
  /// The last module mark stands for `constructors`, which belong to one module and come at the end of
  /// `code`. `isOrdered` means that no module there is linked before a module that it imports.
  ModuleBorders(const CodeTables& tables, const StaticStretch& statics, AddressRange code,
                AddressRange constructors, bool isOrdered);

  /// The border between a mark and the previous one. Closures below `lowest` belong to the earlier mark's
  /// module, and those from `highest` on to the later mark's.
  struct Border {
    size_t lowest = 0;
    size_t highest = 0;
  };
  Border before(size_t mark) const { return borders_[mark]; }

 private:
  /// How sure it is that a reference stays inside one module.
  enum Link {
    /// The target is private to its module, or the reference points forwards although imports are linked
    /// earlier.
    Certain,
    /// The reference points backwards, as GHC puts a definition before its uses, and crosses no mark.
    Likely,
  };

  /// A half-open range of places.
  using Places = std::pair<size_t, size_t>;

  void cross(Link kind, Places places);
  void addLink(Address user, Address used, bool exact);
  void addLinksFromCode(const CodeTables& tables, AddressRange own, Address user);
  /// Among the places between a mark and the previous one, those that the fewest links cross. Never empty.
  std::vector<size_t> openPlaces(size_t mark) const;
  void settle();

  const StaticStretch& statics_;
  AddressRange code_;
  AddressRange constructors_;
  bool isOrdered_;
  /// For each kind of link and each place, how many cross it.
  std::array<std::vector<int>, 2> crossings_;
  std::vector<Border> borders_;
};

}  // namespace gca

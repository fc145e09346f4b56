#pragma once

#include <array>

#include "naming/inference/static_closures.h"

namespace gca {

/// Finds where, in the code between two constructors, one module may end and the next start. A place is the
/// number of the closure after it.
class ModuleBorders {
 public:
  /// The last of the marks stands for `constructors`, which are those of one module and end `code`.
  /// `isOrdered` says that no module there is linked before one that it imports.
  ModuleBorders(const CodeTables& tables, const StaticStretch& statics, AddressRange code,
                AddressRange constructors, bool isOrdered);

  /// Between a mark and the one before it: the closures below `lowest` go with the earlier mark, and those
  /// from `highest` on with the later.
  struct Border {
    size_t lowest = 0;
    size_t highest = 0;
  };
  Border before(size_t mark) const { return borders_[mark]; }

 private:
  /// How sure it is that a reference stays inside one module.
  enum Link {
    /// It leads to what only its own module can see, or forwards where imports lie before.
    Certain,
    /// It leads back, as GHC puts a definition before its uses, and passes no mark.
    Likely,
  };

  /// From the first up to, and not including, the second.
  using Places = std::pair<size_t, size_t>;

  void cross(Link kind, Places places);
  void addLink(Address user, Address used, bool exact);
  void addLinksFromCode(const CodeTables& tables, AddressRange own, Address user);
  /// The places before a mark, back to the previous one, that the fewest links cross. Never empty.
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

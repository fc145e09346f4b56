#include "naming/inference/module_borders.h"

#include <numeric>

namespace gca {
namespace {

/// Whether the code in `own` is a function that takes just the fields of the constructor at `target`.
bool onlyBuilds(const CodeTables& tables, AddressRange own, Address target) {
  const Layout& layout = tables.rts().layout();
  const auto constructor = tables.at(target);
  const auto function = tables.first(own, isFunction);
  if (!constructor || !function) return false;
  const uint64_t fields = constructor->pointers + constructor->nonPointers;
  return own.size() <= 112 + 16 * fields &&
         tables.rts().tryNumber(tables.rts().infoStart(*function, layout.funInfoSize), layout.funInfoArity) ==
             fields;
}

/// Whether a module may well have constructors and no code.
bool mayHaveNoCode(const ModuleName& name) {
  return name.package == "base" || name.package.starts_with("ghc-") || name.module.ends_with(".Types") ||
         name.module.ends_with(".Type");
}

}  // namespace

ModuleBorders::ModuleBorders(const CodeTables& tables, const StaticStretch& statics, AddressRange code,
                             AddressRange constructors, bool isOrdered)
    : statics_(statics), code_(code), constructors_(constructors), isOrdered_(isOrdered) {
  const Rts& rts = tables.rts();
  const std::vector<CodeClosure>& closures = statics.closures;
  crossings_.fill(std::vector<int>(closures.size() + 2));
  for (const auto& [user, used] : statics.links) addLink(user, used, true);
  Address start = code.begin;
  for (size_t i = 0; i < closures.size(); ++i) {
    // A closure's code is its local closures and then its own procedure.
    const Address limit = i + 1 < closures.size() ? closures[i + 1].code : code.end;
    const auto next = tables.first({closures[i].code + 1, limit}, isProcedure);
    const Address end = (next ? next->pointer : limit) - rts.layout().infoSize;
    addLinksFromCode(tables, {std::exchange(start, end), end}, closures[i].closure);
  }
  for (std::vector<int>& counts : crossings_) std::partial_sum(counts.begin(), counts.end(), counts.begin());
  settle();
}

void ModuleBorders::addLinksFromCode(const CodeTables& tables, AddressRange own, Address user) {
  const Rts& rts = tables.rts();
  AddressRange rest = own;
  while (const auto info = tables.first(rest, [](ClosureType type) { return !isConstructor(type); })) {
    rest.begin = info->pointer + 1;
    const Address table = rts.infoReference(*info, rts.layout().infoSize, rts.layout().infoSrt);
    if (statics_.data.contains(table)) addLink(user, table, true);
  }
  tables.scanReferences(own, {code_.begin, statics_.data.end}, [&](Address, Address target) {
    if (statics_.data.contains(target)) {
      const size_t closure = statics_.closuresBefore(rts.untag(target));
      if (closure < statics_.closures.size() && statics_.closures[closure].closure == rts.untag(target))
        addLink(user, rts.untag(target), false);
    } else if (constructors_.contains(target)) {
      // A constructor's wrapper function may come first in its module, where no other link reaches it.
      const ModuleMark& mark = statics_.marks[statics_.marksBefore(user)];
      const auto built = isOrdered_ ? tables.at(target) : std::nullopt;
      if (built &&
          moduleOfConstructor(rts.constructorName(*built).value_or("")) == statics_.marks.back().name) {
        addLink(user, statics_.marks.back().closure, true);
      } else if (mark.whole && mark.name == statics_.marks.back().name && onlyBuilds(tables, own, target))
        addLink(mark.closure, user, false);
    } else if (const size_t callee = statics_.closureFrom(target);
               callee < statics_.closures.size() && statics_.closures[callee].code == target) {
      addLink(user, statics_.closures[callee].closure, false);
    }
  });
}

void ModuleBorders::addLink(Address user, Address used, bool exact) {
  const auto [low, high] = std::minmax(user, used);
  const auto isMark = [&](Address at) { return statics_.marksBefore(at + 1) != statics_.marksBefore(at); };
  // The border may lie in the data between two closures, unless the link ends at a mark there.
  size_t from = statics_.closuresBefore(low + 1);
  if (!isMark(low) && from == statics_.closuresBefore(low)) ++from;
  const size_t to = statics_.closuresBefore(high + 1) + (isMark(high) ? 1 : 0);
  const bool certain =
      exact && (std::ranges::binary_search(statics_.privateClosures, used) || (isOrdered_ && user < used));
  const bool likely = used < user && statics_.marksBefore(low) == statics_.marksBefore(high);
  const Places places{from, std::max(from, to)};
  // If modules may have lost their marks, only a use by the very next closure is trusted to be in the same
  // module. Allowing the next six closures misnamed 1.3% of a real program, and allowing any first use
  // misnamed 28%.
  const bool close = statics_.closuresBefore(user + 1) - statics_.closuresBefore(used + 1) <= 1;
  if (certain) cross(Certain, places);
  if (certain || (likely && (statics_.marks.back().whole || close))) cross(Likely, places);
}

void ModuleBorders::cross(Link kind, Places places) {
  ++crossings_.at(kind)[places.first];
  --crossings_.at(kind)[places.second];
}

std::vector<size_t> ModuleBorders::openPlaces(size_t mark) const {
  const size_t first = mark == 0 ? 0 : statics_.closuresBefore(statics_.marks[mark - 1].closure);
  size_t last = statics_.closuresBefore(statics_.marks[mark].closure);
  if (mark + 1 == statics_.marks.size() && last > first && statics_.marks[mark].whole &&
      !mayHaveNoCode(statics_.marks[mark].name))
    --last;
  for (const Link weakest : {Likely, Certain}) {
    std::vector<size_t> places;
    for (size_t place = first; place <= last; ++place) {
      if (crossings_.at(weakest)[place] == 0) places.push_back(place);
    }
    if (!places.empty()) return places;
  }
  return {first, last};
}

void ModuleBorders::settle() {
  const std::vector<ModuleMark>& marks = statics_.marks;
  const auto placeOf = [&](size_t mark) { return statics_.closuresBefore(marks[mark].closure); };
  std::vector<std::vector<size_t>> open;
  for (size_t mark = 0; mark < marks.size(); ++mark) open.push_back(openPlaces(mark));
  // A module with no constructors must have been linked for its code. If that code is not on one side of the
  // module's mark, it is on the other.
  const auto needsCode = [&](size_t mark) { return marks[mark].whole && !marks[mark].hasTypes; };
  for (size_t mark = 0; mark + 1 < marks.size(); ++mark) {
    std::vector<size_t>& after = open[mark + 1];
    if (needsCode(mark) && open[mark].front() == placeOf(mark) && after.size() > 1 &&
        after.front() == placeOf(mark))
      after.erase(after.begin());
  }
  for (size_t mark = marks.size() - 1; mark-- > 0;) {
    std::vector<size_t>& ahead = open[mark];
    if (needsCode(mark) && open[mark + 1].back() == placeOf(mark) && ahead.size() > 1 &&
        ahead.back() == placeOf(mark))
      ahead.pop_back();
  }
  for (const std::vector<size_t>& places : open) borders_.push_back({places.front(), places.back()});
}

}  // namespace gca

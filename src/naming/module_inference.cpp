#include "naming/module_inference.h"

namespace gca {
namespace {

size_t closuresBefore(const StaticStretch& statics, Address data) {
  return std::ranges::lower_bound(statics.closures, data, {}, &CodeClosure::closure) -
         statics.closures.begin();
}

/// The closure of the top-level code that holds, or follows, `code`.
size_t closureFrom(const StaticStretch& statics, Address code) {
  return std::ranges::lower_bound(statics.closures, code, {}, &CodeClosure::code) - statics.closures.begin();
}

size_t marksBefore(const StaticStretch& statics, Address data) {
  return std::ranges::lower_bound(statics.marks, data, {}, &ModuleMark::closure) - statics.marks.begin();
}
int knob(const char* n, int d) {
  const char* v = getenv(n);
  return v ? atoi(v) : d;
}

}  // namespace

ModuleInference::Region& ModuleInference::regionAt(Address code) {
  if (const auto known = regions_.upper_bound(code);
      known != regions_.end() && known->second.code.contains(code))
    return known->second;
  const AddressRange all = tables_.range();
  const auto lower = tables_.lastConstructor({all.begin, code + 1});
  const auto upper = tables_.firstConstructor({code + 1, all.end});
  const auto moduleOf = [&](const std::optional<InfoTable>& constructor) {
    const auto description = constructor ? tables_.rts().constructorName(*constructor) : std::nullopt;
    return moduleOfConstructor(description.value_or("")).value_or(ModuleName());
  };
  Region region{{lower ? lower->pointer : all.begin, upper ? upper->pointer : all.end},
                moduleOf(lower),
                moduleOf(upper)};
  region.statics = statics_.stretchOf(region.code);
  std::vector<ModuleMark>& marks = region.statics.marks;
  if (const auto own = std::ranges::find(marks, region.before, &ModuleMark::name); own != marks.end())
    marks.erase(marks.begin(), own + 1);
  if (const auto own = std::ranges::find(marks, region.last, &ModuleMark::name); own != marks.end())
    marks.erase(own + 1, marks.end());
  const bool whole = !marks.empty() && marks.back().name == region.last && marks.back().whole;
  marks.push_back({region.statics.data.end, region.last, whole});
  return regions_[region.code.end] = std::move(region);
}

void ModuleInference::findStarts(Region& region) const {
  const StaticStretch& statics = region.statics;
  const std::vector<CodeClosure>& closures = statics.closures;
  const Rts& rts = tables_.rts();
  // Where a run of links that cross a place starts, it counts up, and where the run ends, down.
  std::vector<int> crossings(closures.size() + 2);
  const size_t near = knob("NEAR", 1);
  const auto link = [&](Address user, Address used) {
    const auto [low, high] = std::minmax(user, used);
    const size_t first = closuresBefore(statics, low + 1) + 0;
    const size_t last = closuresBefore(statics, high + 1);
    const bool lowIsClosure = first > 0 && closures[first - 1].closure == low;
    const bool lowIsMark = marksBefore(statics, low + 1) != marksBefore(statics, low);
    const bool highIsMark = marksBefore(statics, high + 1) != marksBefore(statics, high);
    const size_t from = lowIsClosure || lowIsMark ? first : first + 1;
    const size_t to = highIsMark ? last + 1 : last;
    const bool isPrivate = std::ranges::binary_search(statics.privateClosures, used);
    if (from >= to ||
        (!isPrivate && (to - from > near || marksBefore(statics, low) != marksBefore(statics, high))))
      return;
    ++crossings[from];
    --crossings[to];
  };
  rts.memory().scanWords(statics.data, [&](Address place, Address value) {
    const Address used = rts.untag(value);
    if (statics.data.contains(used)) link(place, used);
    return true;
  });
  Address start = region.code.begin;
  for (size_t i = 0; i < closures.size(); ++i) {
    const Address user = closures[i].closure;
    const Address limit = i + 1 < closures.size() ? closures[i + 1].code : region.code.end;
    const auto next = tables_.first({closures[i].code + 1, limit},
                                    [](ClosureType type) { return isFunction(type) || isThunk(type); });
    const AddressRange own{start, (next ? next->pointer : limit) - rts.layout().infoSize};
    AddressRange rest = own;
    while (const auto info = tables_.first(rest, [](ClosureType type) { return !isConstructor(type); })) {
      rest.begin = info->pointer + 1;
      const Address table = rts.infoReference(*info, rts.layout().infoSize, rts.layout().infoSrt);
      if (statics.data.contains(table)) link(user, table);
    }
    if (knob("TEXT", 1)) {
      tables_.scanReferences(own, region.code, [&](Address, Address target) {
        const size_t callee = closureFrom(statics, target);
        if (callee < closures.size() && closures[callee].code == target) link(user, closures[callee].closure);
      });
      tables_.scanReferences(own, statics.data,
                             [&](Address, Address target) { link(user, rts.untag(target)); });
    }
    start = own.end;
  }
  int open = 0;
  for (size_t i = 0; i <= closures.size(); ++i) region.mayStart.push_back((open += crossings[i]) == 0);
}

bool ModuleInference::startsWithWholeModule(const Region& region) {
  const ModuleMark& first = region.statics.marks.front();
  if (!first.whole) return false;
  return region.before.module.empty() || region.before.package == first.name.package ||
         regionAt(region.code.begin - 1).statics.marks.back().whole;
}

std::optional<ModuleName> ModuleInference::at(Address code) {
  const auto procedure = tables_.procedureAt(code);
  if (!procedure || !tables_.range().contains(code)) return std::nullopt;
  Region& region = regionAt(procedure->pointer);
  const auto known = [](const ModuleName& name) {
    return name.module.empty() ? std::nullopt : std::optional(name);
  };
  if (region.before == region.last) return known(region.last);
  const StaticStretch& statics = region.statics;
  const size_t own = closureFrom(statics, procedure->pointer);
  if (own == statics.closures.size()) return std::nullopt;
  const size_t next = marksBefore(statics, statics.closures[own].closure);
  const ModuleMark& above = statics.marks[next];
  if (next == 0 ? startsWithWholeModule(region) : statics.marks[next - 1].name == above.name)
    return known(above.name);

  if (region.mayStart.empty()) findStarts(region);
  const auto mayStartIn = [&](size_t first, size_t last) {
    const auto end = region.mayStart.begin() + static_cast<long>(last) + 1;
    return std::find(region.mayStart.begin() + static_cast<long>(first), end, true) != end;
  };
  const bool apartFromAbove = mayStartIn(own + 1, closuresBefore(statics, above.closure));
  const bool apartFromBelow =
      next == 0 || mayStartIn(closuresBefore(statics, statics.marks[next - 1].closure), own);
  if (apartFromAbove == apartFromBelow) return std::nullopt;
  return known(apartFromAbove ? statics.marks[next - 1].name : above.name);
}

}  // namespace gca

#include "heap/leaks/route_counter.h"

#include "heap/graph/breadth_first_walk.h"

namespace gca {
namespace {

// A string's own objects take some 80 bytes, so a copy of a shorter array would save little.
constexpr uint64_t shortestSlicedArray = 256;

/// Many threads or a deep stack may be a leak. They are walked last, and so are charged only what nothing
/// else holds.
bool isWalkedLast(const RootTree& roots, Node root) {
  constexpr uint64_t manyThreads = 50;
  constexpr uint64_t manyFrames = 10'000;
  if (roots[root].level != RootTree::Level::Threads) return false;
  const ThreadGroup& group = roots.groupOf(roots[root]);
  return group.threads >= manyThreads || group.depth >= manyFrames;
}

}  // namespace

Bytes RouteCounter::contentsOf(const Object& array) const {
  return {array.data + array.shape->bytes,
          loadWord(array.data + array.shape->sizeOffset, graph_.rts().layout().word)};
}

void RouteCounter::noteSlices(const Object& array, const Sliced& sliced, Count& count) const {
  // An array that grows by doubling is up to half empty, and UTF-8 may shrink in decoding by as much again.
  constexpr uint64_t minRatio = 4;
  if (array.bytes < shortestSlicedArray || sliced.used * minRatio > contentsOf(array).size()) return;
  if (count.amount.slices == 0) count.example = sliced.slice;
  count.amount.slices += sliced.slices;
  count.amount.sliceUsed += sliced.used;
  count.amount.sliceKept += array.bytes;
}

void RouteCounter::inspectSlice(const Object& slice, const Steps::Kind& kind, Count& count) {
  const InfoTable& info = *slice.shape->info;
  Object contents;
  Object array = graph_.valueAt(graph_.wordOf(slice, 0));
  if (kind.slice == SliceForm::ByteString) {
    contents = array;
    if (contents.form != ObjectForm::Regular || contents.shape->info->pointers == 0) return;
    array = graph_.at(graph_.wordOf(contents, 0));
  }
  if (array.form != ObjectForm::ByteArray) return;
  const Bytes all = contentsOf(array);
  const auto word = [&](uint64_t number) { return graph_.wordOf(slice, info.pointers + number); };
  const uint64_t start = kind.slice == SliceForm::Text ? word(0) * kind.unit
                                                       : word(0) + (info.nonPointers == 3 ? word(1) : 0) -
                                                             (array.node + array.shape->bytes);
  const uint64_t length = word(info.nonPointers - 1) * kind.unit;
  if (start > all.size() || length > all.size() - start) return;
  if (array.shared || contents.shared) {
    if (array.bytes < shortestSlicedArray) return;
    Sliced& sliced = sliced_[array.node];
    sliced = {sliced.slices + 1, sliced.used + length, slice.node, sliced.route};
    return;
  }
  const uint64_t slices = count.amount.slices;
  noteSlices(array, {1, length, slice.node}, count);
  if (count.amount.slices != slices || !copies_.isCopy(all.subspan(start, length))) return;
  if (count.amount.slices == 0) count.example = slice.node;
  ++count.amount.copies;
  count.amount.copyBytes += slice.bytes + contents.bytes + array.bytes;
}

void RouteCounter::inspectArray(const Object& array, uint32_t route, bool isBare) {
  Count& count = counts_[route];
  if (!isBare) {
    const auto sliced = array.bytes < shortestSlicedArray ? sliced_.end() : sliced_.find(array.node);
    if (sliced != sliced_.end()) sliced->second.route = route;
  } else if (copies_.isCopy(contentsOf(array))) {
    count.example = array.node;
    ++count.amount.copies;
    count.amount.copyBytes += array.bytes;
  }
}

void RouteCounter::inspectString(const Object& first, Count& count) {
  uint64_t hash = 0;
  uint64_t bytes = 0;
  uint64_t rest = 0;
  for (Object cell = first; cell;) {
    // Stop at a shared tail, which would otherwise be read once for each string that shares it.
    if (cell.form != ObjectForm::Regular || !routes_.steps().kindOf(cell).isCons ||
        (cell.shared && bytes > 0))
      return;
    const uint64_t head = graph_.wordOf(cell, 0);
    const Object boxed = graph_.at(head);
    if (boxed &&
        (boxed.form != ObjectForm::Regular || routes_.steps().kindOf(boxed).part != Step::Character ||
         boxed.shape->info->nonPointers == 0))
      return;
    hash = mixed(hash, boxed ? graph_.wordOf(boxed, 0) : head);
    bytes += cell.bytes + (boxed.shared ? 0 : boxed.bytes);
    rest = graph_.wordOf(cell, 1);
    for (cell = graph_.at(rest); cell.form == ObjectForm::Indirection && !cell.shared; cell = graph_.at(rest))
      rest = graph_.wordOf(cell, 0);
  }
  if (!copies_.isCopy(mixed(hash, rest))) return;
  count.example = first.node;
  ++count.amount.copies;
  count.amount.copyBytes += bytes;
}

uint32_t RouteCounter::reachRoot(uint32_t holder, Node root) {
  const uint32_t route = routes_.extendByRoot(holder, root).route;
  counts_.resize(routes_.size());
  const RootTree::Branch& branch = graph_.roots()[root];
  if (counts_[route].first == 0) counts_[route].first = root;
  if (branch.level == RootTree::Level::Root) counts_[route].entries += branch.number;
  return route;
}

inline uint32_t RouteCounter::reach(uint32_t holder, uint32_t slot, const Object& object) {
  if (object.isRoot()) return reachRoot(holder, object.node);
  const Steps::Kind kind = routes_.steps().kindOf(object);
  const auto [route, enters] = routes_.extend(holder, slot, object, kind);
  if (route >= counts_.size()) counts_.resize(routes_.size());
  Count& count = counts_[route];
  if (count.amount.objects++ == 0) count.first = object.node;
  count.amount.bytes += object.bytes;
  count.entries += enters ? 1 : 0;
  count.shared |= object.shared;
  const bool isString = routes_[route].step == routes_.steps().string();
  count.amount.items += (isString ? enters : kind.isItem) ? 1 : 0;
  if (isString && enters) inspectString(object, count);
  if (kind.slice != SliceForm::None && object.form == ObjectForm::Regular) inspectSlice(object, kind, count);
  if (object.form == ObjectForm::Regular) return route;

  if (object.form == ObjectForm::Array && routes_[route].sort == Holding::Sort::Collection && enters)
    count.amount.items += loadWord(object.data + object.shape->countOffset, graph_.rts().layout().word);
  if (object.form == ObjectForm::ByteArray) {
    // What a bare ForeignPtr holds is a buffer.
    const Holding::Sort sort = routes_[route].sort;
    const Step& step = routes_.steps()[routes_[route].step];
    if (sort != Holding::Sort::Other) inspectArray(object, route, !step.slices);
  }
  if (const auto waste = waste_.find(object.node); waste != waste_.end()) {
    count.amount.pinnedObjects += waste->second.pinnedObjects;
    count.amount.pinnedWaste += waste->second.pinnedWaste;
    count.amount.fragmentation += waste->second.fragmentation;
  }
  return route;
}

inline bool RouteCounter::postpones(uint32_t holder, const Object& object) {
  if (!routes_[holder].anonymous) return false;
  if (object.form == ObjectForm::Indirection) return true;
  const Step& step = routes_.steps()[routes_.steps().kindOf(object).step];
  return !step.distinctive && step.sort != Holding::Sort::Stack && step.sort != Holding::Sort::Function;
}

RouteCounter::RouteCounter(HeapIndex& index, const WasteByObject& waste)
    : graph_(index.graph()),
      waste_(waste),
      routes_(graph_),
      counts_(1),
      copies_(graph_.budget(), graph_.objectCount()) {
  BreadthFirstWalk walk(graph_, *this, "Following pointers");
  walk.run([&](Node root) { return !isWalkedLast(graph_.roots(), root); });
  walk.run([&](Node root) { return isWalkedLast(graph_.roots(), root); });
  for (const auto& [array, sliced] : sliced_) {
    if (sliced.route != 0) noteSlices(graph_.at(array), sliced, counts_[sliced.route]);
  }
}

}  // namespace gca

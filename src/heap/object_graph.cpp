#include "heap/object_graph.h"

#include "support/progress.h"

namespace gca {
namespace {

void requireCountable(uint64_t count) {
  if (count >= Graph::none / 2)
    throw InputError(
        "the heap has over two billion objects or pointers, too many to search. `heap census` still works");
}

}  // namespace

std::optional<uint32_t> ObjectGraph::nodeOf(Address pointer) const {
  const auto number = marks_.numberOf(rts_.valueAt(pointer).address);
  return number ? std::optional(static_cast<uint32_t>(*number + 1)) : std::nullopt;
}

uint64_t ObjectGraph::bytesOf(uint32_t node) const {
  try {
    return closureBytes(rts_, closureOf(node));
  } catch (const MissingMemory&) {
    return 0;
  }
}

void ObjectGraph::addEdge(Graph& graph, Address pointer) const {
  if (const auto node = nodeOf(pointer)) graph.targets.push_back(*node);
  requireCountable(graph.targets.size());
}

/// The frames of a recursion are one root.
Graph ObjectGraph::gatherRoots(const Scene& scene, const LiveHeap& heap) {
  Graph held;
  const auto add = [&](const Root& root, Address pointer) {
    if (!nodeOf(pointer)) return;
    if (roots_.empty() || roots_.back() != root) {
      if (!roots_.empty()) held.endNode();
      roots_.push_back(root);
    }
    addEdge(held, pointer);
  };
  forEachLiveRoot(scene, heap, add);
  for (const Address weak : heap.weakPointers) {
    if (!nodeOf(rts_.pointerOrNull(weak, rts_.layout().weakKey))) add({Root::Kind::Weak}, weak);
  }
  if (!roots_.empty()) held.endNode();
  return held;
}

ObjectGraph::ObjectGraph(const Scene& scene, LiveHeap& heap) : rts_(*scene.rts()), marks_(heap.marks) {
  const uint64_t count = heap.marks.number();
  requireCountable(count);
  addresses_.reserve(count + 1);
  addresses_.emplace_back();
  marks_.forEach([&](Address object) { addresses_.push_back(object); });
  const Graph held = gatherRoots(scene, heap);
  std::unordered_multimap<uint32_t, Address> weakByKey;
  for (const Address weak : heap.weakPointers)
    weakByKey.emplace(nodeOf(rts_.pointerOrNull(weak, rts_.layout().weakKey)).value_or(0), weak);

  graph_.starts.reserve(addresses_.size() + roots_.size() + 1);
  for (size_t i = 0; i < roots_.size(); ++i)
    graph_.targets.push_back(static_cast<uint32_t>(addresses_.size() + i));
  graph_.endNode();
  Progress progress("Following pointers", count, Progress::Unit::Item);
  const auto link = [&](Address pointer) { addEdge(graph_, pointer); };
  for (uint32_t node = 1; node < addresses_.size(); graph_.endNode(), ++node) {
    if (node % (1U << 16U) == 0) progress.update(node);
    const auto [first, last] = weakByKey.equal_range(node);
    for (auto entry = first; entry != last; ++entry) link(entry->second);
    const Closure closure = closureOf(node);
    try {
      forEachStrongPointer(rts_, closure, link);
      if (closure.type() == ClosureType::WEAK)
        forEachPointer(rts_, closure, [&](Address field) {
          if (field != closure.address + rts_.layout().weakKey.offset) link(rts_.memory().pointer(field));
        });
    } catch (const MissingMemory&) {
      continue;
    }
  }
  for (uint32_t root = 0; root < held.size(); graph_.endNode(), ++root) {
    graph_.targets.insert(graph_.targets.end(), held.edgesOf(root).begin(), held.edgesOf(root).end());
  }
}

}  // namespace gca

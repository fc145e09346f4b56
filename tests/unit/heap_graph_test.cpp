#include <future>
#include <map>
#include <random>
#include <set>

#include "harness/catch.h"
#include "heap/verify/verify.h"
#include "unit/synthetic_heap.h"

using namespace gca;
using namespace gca::test;

namespace {

/// Objects with two pointers each, which lead anywhere. A thread holds the first.
struct RandomHeap {
  RandomHeap(Arch arch, unsigned size, std::mt19937& random)
      : heap(arch), node(heap.constructor("main:Main.Node", 2, 1)) {
    for (unsigned i = 0; i < size; ++i) objects.push_back(heap.add(node, {heap.nil(), heap.nil()}));
    for (const Address object : objects) {
      for (unsigned field = 0; field < 2; ++field) {
        if (object != objects[0] && random() % 5 == 0) continue;
        heap.setField(object, node, field, edges[object].emplace_back(objects[random() % size]));
      }
    }
    heap.addThread(heap.frame(1), {objects[0]});
  }

  std::set<Address> reachedWithout(Address removed) {
    std::set<Address> reached;
    for (std::vector<Address> pending = {objects[0]}; !pending.empty();) {
      const Address object = pending.back();
      pending.pop_back();
      if (object != removed && reached.insert(object).second)
        std::ranges::copy(edges[object], std::back_inserter(pending));
    }
    return reached;
  }

  SyntheticHeap heap;
  SyntheticHeap::Info node;
  std::vector<Address> objects;
  std::map<Address, std::vector<Address>> edges;
};

}  // namespace

TEST_CASE("marks and retained sizes are those of a brute-force search") {
  const Arch arch = GENERATE(Arch::X86_64, Arch::I386);
  std::mt19937 random(5);
  for (int round = 0; round < 10; ++round) {
    RandomHeap built(arch, 60, random);
    AnalyzedHeap analyzed(built.heap);
    const std::set<Address> live = built.reachedWithout(Address());
    for (const Address object : built.objects) {
      REQUIRE(analyzed.live.marks.isMarked(object) == live.contains(object));
      if (!live.contains(object)) continue;
      const uint64_t freed = live.size() - built.reachedWithout(object).size();
      REQUIRE(analyzed.index.retainedBy(object.value()).bytes == freed * built.node.bytes);
    }
  }
}

TEST_CASE("threads that each have a reader walk one graph at the same time") {
  std::mt19937 random(6);
  RandomHeap built(Arch::X86_64, 5000, random);
  const AnalyzedHeap analyzed(built.heap);
  MemoryBudget graphBudget;
  const ObjectGraph graph(analyzed.scene, analyzed.live, graphBudget);
  const auto walk = [&] {
    MemoryBudget budget;
    GraphReader reader(graph, budget);
    std::set<Address> reached = {built.objects[0]};
    for (std::vector<Node> pending = {built.objects[0].value()}; !pending.empty();) {
      const ObjectGraph::Object object = reader.open(pending.back());
      pending.pop_back();
      reader.forEachChild(object, 0, [&](const ObjectGraph::Object& child, uint32_t /*slot*/) {
        if (reached.insert(Address(child.node)).second) pending.push_back(child.node);
      });
    }
    return reached;
  };
  std::array<std::future<std::set<Address>>, 4> walks;
  for (auto& each : walks) each = std::async(std::launch::async, walk);
  const std::set<Address> live = built.reachedWithout(Address());
  REQUIRE(live.size() > 1000);
  for (auto& each : walks) CHECK(each.get() == live);
}

TEST_CASE("verify finds the one overwritten header, and nothing in a sound heap") {
  SyntheticHeap heap;
  const auto order = heap.constructor("main:Main.Order", 0, 2);
  const Address victim = heap.add(order);
  heap.addThread(heap.frame(1), {heap.add(heap.cons(), {victim, heap.addList(order, 100)})});
  const auto verify = [&] {
    AnalyzedHeap analyzed(heap);
    return verifyHeap(analyzed.scene, analyzed.namer, {});
  };
  CHECK_FALSE(verify().isCorrupt());
  heap.memory().write(victim, "BBBBBBBB");
  const HeapVerdict verdict = verify();
  REQUIRE(verdict.corrupt.size() == 1);
  CHECK(verdict.corrupt[0].address == victim);
  CHECK(verdict.corrupt[0].referrer == "a GHC.Types.:");
}

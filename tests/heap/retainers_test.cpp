#include <random>

#include "heap/dominators.h"
#include "heaps.h"
#include "support/files.h"

using namespace gca;
using namespace gca::test;

namespace {

std::vector<bool> reachedWithout(const Graph& graph, uint32_t removed) {
  std::vector<bool> reached(graph.size());
  for (std::vector<uint32_t> pending = {0}; !pending.empty();) {
    const uint32_t node = pending.back();
    pending.pop_back();
    if (node == removed || reached[node]) continue;
    reached[node] = true;
    pending.insert(pending.end(), graph.edgesOf(node).begin(), graph.edgesOf(node).end());
  }
  return reached;
}

}  // namespace

TEST_CASE("a node dominates exactly those that cannot be reached without it") {
  std::mt19937 random(11);
  for (int round = 0; round < 400; ++round) {
    Graph graph;
    const auto size = static_cast<uint32_t>(1 + random() % 25);
    for (uint32_t node = 0; node < size; graph.endNode(), ++node) {
      for (auto edges = random() % 4; edges > 0; --edges)
        graph.targets.push_back(static_cast<uint32_t>(random() % size));
    }
    const DominatorTree tree = findDominators(graph);
    const std::vector<bool> reached = reachedWithout(graph, Graph::none);
    for (uint32_t removed = 0; removed < size; ++removed) {
      std::vector<bool> left(size);
      for (uint32_t node = 0; node < size; ++node) {
        uint32_t above = node;
        while (above != removed && above != Graph::none) above = tree.parent[above];
        left[node] = reached[node] && above != removed;
      }
      REQUIRE(left == reachedWithout(graph, removed));
    }
  }
}

TEST_CASE("paths start at the frame, top-level value or stable pointer that holds the objects") {
  const Death& death = crash(compile("heap"), "mixed 50000");
  const Json orders = heapJson("retainers", death, {"--of", "Main.Order"});
  CHECK(orders["matches"] == 50000);
  REQUIRE(orders["paths"].size() == 1);
  CHECK(orders["paths"][0]["root"] == "a frame of Main.hold in thread 1");
  CHECK(orders["paths"][0]["longest"] == 50001);
  CHECK(orders["retainers"][0]["bytes"] == 50000 * (24 + 24));
  CHECK(heapJson("retainers", death, {"--of", "Attached"})["paths"][0]["root_kind"] == "top-level");
  CHECK(heapJson("retainers", death, {"--of", "Data.Map.Internal.Bin"})["paths"][0]["root_kind"] ==
        "stable-pointer");
  CHECK(heapJson("retainers", death)["object_bytes"] == heapJson("census", death)["object_bytes"]);
  const CommandResult none = runAnalyzer({"heap", "retainers", death.core, "--of", "Dropped"});
  CHECK(none.status == 1);
  CHECK_THAT(none.errors, has("no live object"));
}

TEST_CASE("a long path is folded, and the graph around its end is one that Graphviz reads") {
  const Death& death = crash(compile("heap"), "orders 50000");
  const std::string first =
      heapJson("retainers", death, {"--of", "Order"})["paths"][0]["steps"][0]["objects"][0]["address"];
  const Json graph = heapJson("graph", death, {"--at", first, "--depth", "40"});
  CHECK(graph["nodes"].back()["description"] == "a frame of Main.hold in thread 1");
  Json last;
  for (const Json& node : graph["nodes"]) {
    if (node["description"] == "a Main.Order") last = node["address"];
  }
  const Json steps = heapJson("retainers", death, {"--of", last})["paths"][0]["steps"];
  REQUIRE(steps.size() == 2);
  CHECK(steps[0]["repeats"] == 40);
  CHECK_THAT(textOf({"heap", "show", death.core, "--at", last}), has(" 40#"));

  const auto file = scratchFolder() / "heap.dot";
  textOf({"heap", "graph", death.core, "--at", last, "--output", file});
  CHECK_THAT(outputOf({"dot", "-Tplain", file}), has("a Main.Order") && has("a GHC.Types.:") && has(" n0 "));
}

#include "heaps.h"
#include "support/files.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("paths rank by bytes, and threads at one place share one") {
  const Json threads =
      heapJson("retainers", crash(compile("leaks", "strip"), "threads 2000"), {"--of", "TSO"});
  CHECK(threads["paths"].size() <= 3);
  CHECK(threads["paths"][0]["count"] == 2000);
  const Json arrays = heapJson("retainers", crash(compile("heap"), "mixed 50000"), {"--of", "ARR_WORDS"});
  REQUIRE(arrays["paths"].size() > 1);
  CHECK(std::ranges::is_sorted(arrays["paths"], std::greater{},
                               [](const Json& path) { return path["bytes"].get<uint64_t>(); }));
  const Words modules =
      column(heapJson("census", crash(compile("heap"), "mixed 50000"), {"--by", "module"})["census"], "name");
  CHECK(std::ranges::count(modules, "(no module)") == 1);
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

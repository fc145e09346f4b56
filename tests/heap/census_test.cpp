#include "heaps.h"

using namespace gca;
using namespace gca::test;

namespace {

void checkAgainstRuntime(const Death& death) {
  const Json census = heapJson("census", death);
  const auto live = static_cast<double>(measured(death, "live"));
  CHECK(std::abs(census["live_bytes"].get<double>() - live) <= 0.02 * live);
  CHECK(census["warnings"] == Json::array());
  CHECK(censusRow(census, "Main.Order")["count"] == 50000);
  CHECK(censusRow(census, "Main.Order")["package"] == "main");
  CHECK(censusRow(census, "Data.Map.Internal.Bin")["count"] == 10000);
  // A top-level value lives only while code that refers to it may yet run.
  CHECK(censusRow(census, "Main.Attached")["count"] >= 3000);
  CHECK(censusRow(census, "Main.Dropped")["count"] == 0);
  CHECK(census["account"]["compact_bytes"] == measured(death, "compact"));
  CHECK(census["account"]["total_bytes"] >= measured(death, "memory"));
}

}  // namespace

TEST_CASE("a census counts what the program built, and as many bytes as the runtime") {
  for (const auto& program : heapPrograms({"", "strip", "-threaded -dynamic", "-prof"})) {
    CAPTURE(program);
    checkAgainstRuntime(crash(program, "mixed 50000"));
  }
  for (const std::string flags : {"-c", "-G3", "-N2"}) {
    CAPTURE(flags);
    checkAgainstRuntime(crash(compile("heap", "-threaded -dynamic"), "mixed 50000 +RTS " + flags));
  }
  const Json nonmoving = heapJson("census", crash(compile("heap"), "orders 50000 +RTS -xn"));
  CHECK(censusRow(nonmoving, "Main.Order")["count"] == 50000);
  CHECK(nonmoving["account"]["nonmoving_bytes"] > 0);
}

TEST_CASE("garbage that no collection has yet removed is not counted") {
  const Json census = heapJson("census", crash(compile("heap"), "garbage 50000"));
  CHECK(censusRow(census, "Main.Order")["count"] == 0);
  CHECK(census["account"]["small_bytes"] > 50000 * 48);
}

TEST_CASE("every way of counting gives the same total") {
  const Death& death = crash(compile("heap"), "mixed 50000");
  for (const std::string by : {"constructor", "type", "module", "location"}) {
    const Json census = heapJson("census", death, {"--by", by});
    uint64_t bytes = 0;
    for (const Json& row : census["census"]) bytes += row["bytes"].get<uint64_t>();
    CHECK(census["object_bytes"] == bytes);
    if (by == "type") CHECK(censusRow(census, "TSO")["count"] == 201);
    if (by == "module") CHECK(censusRow(census, "Data.Map.Internal")["count"] == 10000);
    if (by == "location") CHECK(column(census["warnings"], "code") == Words{"no-locations"});
  }
  CHECK_THAT(textOf({"heap", "census", death.core}),
             has("50,000  Main.Order") && has("pinned objects") && has("fragmentation"));
}

TEST_CASE("with provenance, objects are counted by the line that made them") {
  if (!recentGhc()) return;
  const Json census =
      heapJson("census", crash(heapPrograms({}).back(), "orders 50000"), {"--by", "location"});
  CHECK_THAT(census["census"][0]["name"].get<std::string>(), has("Main.hs:"));
  CHECK(census["census"][0]["count"] >= 50000);
}

TEST_CASE("long chains need no deep recursion, whichever way they nest") {
  const auto count = [](const std::string& heap, const std::string& name) {
    const Death& death = crash(compile("heap"), heap);
    return censusRow(Json::parse(outputOf({"prlimit", "--stack=262144", analyzerPath(), "heap", "census",
                                           "--json", death.core})),
                     name)["count"];
  };
  CHECK(count("orders 1000000", "Main.Order") == 1000000);
  CHECK(count("snoc 1000000", "Main.Snoc") == 1000000);
}

TEST_CASE("a build-up of thunks is named, and a list is not taken for one") {
  const Death& lazy = crash(compile("heap"), "thunks 100000");
  CHECK_THAT(heapJson("census", lazy)["findings"].dump(), has("Thunk build-up"));
  CHECK_THAT(heapJson("retainers", lazy)["findings"].dump(), has("a chain of 100,000") && has("IORef"));
  const Death& strict = crash(compile("heap"), "orders 50000");
  CHECK(heapJson("census", strict)["findings"].empty());
  CHECK(heapJson("retainers", strict)["findings"].empty());
}

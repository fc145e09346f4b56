#include <map>

#include "heap/heaps.h"

using namespace gca;
using namespace gca::test;

namespace {

void checkGrownTables(const Death& death, bool labelled) {
  // To validate so many threads would take most of the time.
  const Json report = Json::parse(textReport(death, {"--json"}));
  CHECK(report["warnings"] == Json::array());
  CHECK(report["deadlocks"] == Json::array());
  if (report["runtime"]["threaded"] == true) CHECK(report["runtime"]["capabilities"] == 5);
  std::map<uint64_t, const Json*> threads;
  for (const Json& thread : report["haskell_threads"]) threads[thread["id"]] = &thread;
  size_t right = 0;
  for (const std::string_view line : split(death.output, '\n')) {
    const Words parts = words(line);
    if (parts.size() != 2) continue;
    const Json& thread = *threads.at(std::stoull(parts[0]));
    const Json& wait = thread.at("waits_on");
    const bool waitFits = parts[1] == "sleeper" ? wait["kind"] == "delay"
                          : parts[1].starts_with("waiter")
                              ? wait["kind"] == "read-mvar"
                              : parts[1] == formatText("descriptor-{}", wait.value("descriptor", 0));
    right +=
        waitFits && !thread.contains("unreachable") && (!labelled || thread["label"] == parts[1]) ? 1 : 0;
  }
  CHECK(right == 6600);

  const Json census = heapJson("census", death);
  CHECK(census["warnings"] == Json::array());
  CHECK(censusRow(census, "Main.Kept")["count"] == 3000);
  CHECK(censusRow(census, "Main.Freed")["count"] == 0);
  CHECK(censusRow(census, "Main.Finalized")["count"] == 3000);
}

}  // namespace

TEST_CASE("the runtime's tables are read whole after they have grown") {
  // Before GHC 9.2 only the debug runtime keeps labels.
  std::vector<std::pair<std::filesystem::path, bool>> programs = {
      {compile("tables", "strip"), false}, {compile("tables", "-threaded -debug"), true}};
  if (const auto ghc = recentGhc())
    programs.emplace_back(compileWith(*ghc, "tables", "strip -threaded"), true);
  for (const auto& [program, labelled] : programs) {
    for (const std::string arguments : {"keep +RTS -A128m -I0", "collect"}) {
      CAPTURE(program, arguments);
      checkGrownTables(crash(program, arguments, "--kill ABRT"), labelled);
    }
  }
}

TEST_CASE("the nonmoving collector's own lists of weak pointers are read") {
  checkGrownTables(crash(compile("tables", "-threaded -debug"), "collect +RTS -xn", "--kill ABRT"), true);
}

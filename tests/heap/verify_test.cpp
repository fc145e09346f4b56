#include "heaps.h"

using namespace gca;
using namespace gca::test;

namespace {

const Death& overrun(const std::string& arguments) {
  return crash(compile("overruns", "strip"), arguments + " stop");
}

}  // namespace

TEST_CASE("heap verify names the array that was overrun, by how much, and who holds it") {
  for (const auto& [kind, size] : {std::pair("pinned", 48), {"unpinned", 160}, {"long-lived", 32}}) {
    CAPTURE(kind);
    const Json verdict = heapJson("verify", overrun(formatText("{} {} 300 text 3", kind, size)));
    REQUIRE(!verdict["corrupt"].empty());
    const Json& damage = verdict["damage"][0];
    CHECK(damage["looks_like"] == "text");
    CHECK(damage["array"]["bytes"] == size);
    CHECK(damage["array"]["overrun_bytes"] == 300);
    CHECK(!damage.contains("bytes"));
  }
}

TEST_CASE("the bytes are shown only with --values, and a corrupt object opens with --raw") {
  const Death& death = overrun("unpinned 160 300 fill 3");
  const Json verdict = heapJson("verify", death, {"--values"});
  CHECK(verdict["damage"][0].contains("bytes"));
  const std::string at = verdict["corrupt"][0]["address"];
  CHECK(!heapJson("show", death, {"--at", at, "--raw"})["words"].empty());
}

TEST_CASE("with no overrun there is no complaint") {
  CHECK(heapJson("verify", overrun("pinned 48 0 text 3"))["corrupt"] == Json::array());
  for (const auto& program : heapPrograms({"", "-threaded"})) {
    const Json verdict = heapJson("verify", crash(program, "mixed 50000"));
    CHECK(verdict["corrupt"] == Json::array());
    CHECK(verdict["objects_checked"] > 100000);
  }
}

TEST_CASE("a report checks the heap by itself, and deaths of one overrun share a signature") {
  for (const char* seed : {"3", "4", "5"}) {
    const Json crashed = jsonReport(
        crash(compile("overruns", "strip"), formatText("unpinned 160 2000 text {} go", seed)))["crash"];
    CHECK(crashed["cause"] == "array-overrun");
    CHECK(crashed["signature"] == "heap corruption after a byte array of 160 bytes in overruns");
  }
}

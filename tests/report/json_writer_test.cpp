#include "report/json_writer.h"

#include <random>
#include <sstream>

#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

std::string written(const std::string& text) {
  std::ostringstream out;
  JsonWriter json(out, false);
  json.object([&] { json.member("text", text); });
  return out.str();
}

}  // namespace

TEST_CASE("any text comes back from JSON as it went in") {
  std::mt19937 random(3);
  for (int round = 0; round < 1000; ++round) {
    std::string text;
    for (auto length = random() % 10; length > 0; --length) {
      const auto point =
          static_cast<uint32_t>(random() % 2 == 0 ? random() % 0x100 : 0xe000 + random() % 0x20000);
      appendUtf8(text, point);
    }
    REQUIRE(Json::parse(written(text))["text"] == text);
  }
}

TEST_CASE("any bytes give valid JSON in plain ASCII") {
  std::mt19937 random(4);
  for (int round = 0; round < 1000; ++round) {
    std::string bytes(random() % 10, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    const std::string json(trim(written(bytes)));
    REQUIRE(Json::accept(json));
    REQUIRE(std::all_of(json.begin(), json.end(), [](char each) { return each >= ' ' && each <= '~'; }));
  }
}

TEST_CASE("the schema refuses a report that lacks a field or has a wrong value") {
  const Json report = jsonReport(crash(compile("frames"), "safe"));
  CHECK(schemaProblems(report, "report").empty());
  for (const std::string path :
       {"/runtime/arch", "/crash/kind", "/os_threads/0/frames/0/address", "/haskell_threads/0/status"}) {
    Json changed = report;
    changed[Json::json_pointer(path)] = "nonsense";
    CHECK_FALSE(schemaProblems(changed, "report").empty());
    CHECK_FALSE(schemaProblems(report.patch({{{"op", "remove"}, {"path", path}}}), "report").empty());
  }
}

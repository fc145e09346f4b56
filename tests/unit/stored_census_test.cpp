#include "harness/catch.h"
#include "report/words/heap_findings.h"
#include "session/heap_answers.h"

using namespace gca;

TEST_CASE("a census that was stored before findings had types keeps its rows and its sentences") {
  const HeapAnswers answers = HeapAnswers::parse(R"({"fates": [], "check": null, "warnings": [], "census": {
      "by": "constructor", "rows": [{"name": "thunk in Main.total", "package": "", "count": 2, "bytes": 48}],
      "objects": 2, "object_bytes": 48, "kept_bytes": 0, "findings": ["A build-up of thunks."], "warnings": [],
      "account": {"generations": [], "total": 0, "nursery": 0, "small": 0, "large": 0, "pinned": 0,
                  "compact": 0, "nonmoving": 0, "free": 0, "fragmentation": 0}}})");
  REQUIRE(answers.census);
  CHECK(answers.census->rows.at(0).name == "thunk in Main.total");
  CHECK_FALSE(answers.census->rows.at(0).label);
  CHECK(describeFindings(*answers.census) == std::vector<std::string>{"A build-up of thunks."});
}

TEST_CASE("a stored census keeps its labels and its findings") {
  const Census census{.rows = {{.label = ObjectLabel{ObjectLabel::Form::Application, "Main.total"}}},
                      .thunkBuildUp = ThunkTotal{5000, 120'000, "thunk in Main.total"},
                      .pinnedWaste = 2'000'000};
  const Census restored = HeapAnswers::parse(HeapAnswers{.census = census}.str()).census.value();
  CHECK(restored.rows.at(0).label.value().form == ObjectLabel::Form::Application);
  CHECK(restored.rows.at(0).label.value().subject == "Main.total");
  REQUIRE(describeFindings(restored).size() == 2);
  CHECK(describeFindings(restored) == describeFindings(census));
}

#include <map>

#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

std::map<std::string, Json> variablesOf(const Json& report) {
  std::map<std::string, Json> values;
  for (const Json& frame : crashedOsThread(report)["frames"]) {
    for (const Json& variable : frame.value("variables", Json::array()))
      values[variable["name"]] = variable["value"];
  }
  return values;
}

}  // namespace

TEST_CASE("--values shows the arguments and locals that C was given") {
  const Death& death = crash(compile("variables", "-optc-g -optc-O0"), "");
  auto values = variablesOf(jsonReport(death, {"--values"}));
  CHECK(values["wanted"] == "-144");
  CHECK(values["urgent"] == "true");
  CHECK(values["item"] == R"({count = -3, code = "a\"b", shelf = BACK})");
  CHECK(values["price"] == "2.5");
  CHECK(values["sizes"] == "{1, -2, 3}");
  CHECK_THAT(textReport(death, {"--values"}),
             has(R"(sku="sprocket", quantity=144)") && has("unboxed or unused: ") && has("90417"));
  for (const Words& options : {Words{}, Words{"--verbose"}, Words{"--values", "--redact"}})
    CHECK_THAT(textReport(death, options), !has("sprocket") && !has("90417"));
}

TEST_CASE("of optimised C, each number that is shown is the one that gdb shows") {
  const Death& death = crash(compile("variables", "-optc-g -optc-O2"), "");
  const std::string theirs =
      outputOf({"prlimit", "--data=4000000000", "timeout", "60", "gdb", "-nx", "-batch", "-ex",
                "set print entry-values no", "-ex", "bt full 2", death.executable, death.core});
  size_t compared = 0;
  for (const auto& [name, value] : variablesOf(jsonReport(death, {"--values"}))) {
    if (value.is_null() || name == "item" || name == "sku") continue;
    const std::string text = value;
    CHECK_THAT(theirs, has(formatText("{}={}", name, text)) || has(formatText("{} = {}", name, text)));
    ++compared;
  }
  CHECK(compared >= 3);
}

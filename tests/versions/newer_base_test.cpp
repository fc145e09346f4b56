// What GHC 9.14 changed in its libraries, on a fixture that declares types of the same shapes.

#include "truth.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a call stack is read with unpacked line numbers, and through two thunks") {
  const Json report = jsonReport(crash(compile("newer-base"), ""));
  Words calls;
  for (const Json& frame : crashedHaskellThread(report)["frames"]) {
    for (const Json& call : frame.value("call_stack", Json::array()))
      calls.push_back(
          formatText("{} {}:{}", call["function"].dump(), call["line"].dump(), call["column"].dump()));
  }
  CHECK(calls == Words{"\"settle\" 44:5", "\"charge\" 42:7", "\"checkout\" 40:3"});
}

TEST_CASE("such source locations show that the lines of a rebuild have moved") {
  const Death& death = crash(compile("newer-base", "strip"), "");
  const auto movedIn = [&](std::string_view flags) {
    return jsonReport(death, {"--rebuilt", compile("newer-base", flags)})["rebuilt"][0]["moved_files"];
  };
  CHECK(movedIn("-g").empty());
  CHECK(movedIn("-g -DFIRST_LINE=45") == Json::array({"Main.hs"}));
}

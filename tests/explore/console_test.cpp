// The commands of `explore`. The fixtures' source says what their heaps hold.

#include <random>

#include "explore/command_line.h"
#include "forms/edited_core.h"
#include "heap/heaps.h"
#include "support/error.h"
#include "support/files.h"

using namespace gca;
using namespace gca::test;

namespace {

const Death& leak(const std::string& arguments) {
  return crash(compile("leaks", "-hidir ../interfaces"), arguments);
}

Words exploring(const Death& death) {
  return {analyzerPath(),   "explore",      death.core,
          death.executable, "--interfaces", death.executable.parent_path()};
}

CommandResult piped(const std::string& input, Words command) {
  const std::filesystem::path file = scratchFolder() / "commands";
  writeFile(file, input);
  command.insert(command.begin(), {"sh", "-c", R"(exec timeout 300 "$@" <"$0")", file});
  return runCommand(command);
}

/// The result of each command, or else its error.
std::vector<Json> ask(const Death& death, const Words& commands) {
  Words command = exploring(death);
  command.emplace_back("--json");
  const CommandResult result = piped(join(commands, "\n"), command);
  INFO(result.errors);
  REQUIRE(result.status == 0);
  std::vector<Json> answers;
  for (const std::string_view line : split(trim(result.output), '\n')) {
    const Json answer = Json::parse(line);
    requireValid(answer, "explore");
    answers.push_back(answer.contains("result") ? answer["result"] : answer["error"]);
  }
  REQUIRE(answers.size() == commands.size());
  return answers;
}

uint64_t stepsOf(const Json& path) {
  uint64_t steps = 0;
  for (const Json& step : path["steps"])
    steps += step["repeats"].get<uint64_t>() * std::max<size_t>(step["objects"].size(), 1);
  return steps;
}

}  // namespace

TEST_CASE("results are numbered, and lead on by fields, keys and positions") {
  const auto answers =
      ask(leak("two-indexes 30000"),
          {"find Env", "print $1.envSessions.value[17]", "p $.sessionToken",
           "$1.envIndex.value[29000].sessionUser", "find Session --top 3", "find \"token-237570000\"",
           "referrers $", "print $1.envNothing", "print $99", "print $1.envIndex.value[30000]",
           "find Session --top 500", "x $2 3", "report", "help", "index", "quit"});
  CHECK(answers[1]["value"] == "Session {sessionUser = 17, sessionToken = \"token-134623\"}");
  CHECK(answers[2]["value"] == "\"token-134623\"");
  CHECK(answers[3]["value"] == "1000");
  CHECK((answers[4]["values"].size() == 3 && answers[4]["total"] == 30000));
  CHECK(column(answers[5]["values"], "description") == Words{"a Data.Text.Internal.Text"});
  CHECK(column(answers[6]["values"], "value") ==
        Words{"Session {sessionUser = 30000, sessionToken = \"token-237570000\"}"});
  CHECK_THAT(answers[7].get<std::string>(), has("no field envNothing. It has envTotal"));
  CHECK_THAT(answers[8].get<std::string>(), has("no result $99"));
  CHECK_THAT(answers[9].get<std::string>(), has("no item 30000"));
  CHECK(answers[10]["values"].size() == 500);
  CHECK(answers[11]["words"][2]["value"] == hex(17));
  CHECK(answers[12]["crash"] == jsonReport(leak("two-indexes 30000"))["crash"]);
}

TEST_CASE("text is found in Strings and ByteStrings") {
  // Each letter of "The secret kingdom of number 7" is moved up by one.
  CHECK(ask(leak("string-copies 200"), {"find \"ljohepn!pg!ovncfs!8\" --top 99"})[0]["total"] == 10);
  const auto answers = ask(leak("byte-slices 20"), {"find \"secret-13\\n\"", "find \"secret-21\""});
  CHECK(answers[0]["total"] == 1);
  CHECK(answers[1]["total"] == 0);
}

TEST_CASE("sizes, paths and the census agree with the commands that read the heap afresh") {
  for (const std::string arguments : {"two-indexes 30000", "threads 300", "thunks 20000", "channel 20000"}) {
    CAPTURE(arguments);
    const Death& death = leak(arguments);
    const Json retention = heapJson("retainers", death, {"--top", "30"});
    Words commands = {"census", "why"};
    std::vector<Json> retainers;
    for (const Json& each : retention["retainers"]) {
      if (!each["address"].is_string()) continue;
      retainers.push_back(each);
      commands.push_back("size " + each["address"].get<std::string>());
    }
    commands.insert(commands.end(), {"find Env", "size $1"});
    const auto answers = ask(death, commands);
    CHECK(answers[0]["census"] == heapJson("census", death)["census"]);
    CHECK(column(answers[1]["suspects"], "kind") == column(heapJson("why", death)["suspects"], "kind"));
    CHECK(answers.back()["own_bytes"] == 8 * 13);
    for (size_t i = 0; i < retainers.size(); ++i) {
      CHECK(answers[i + 2]["retained_bytes"] == retainers[i]["bytes"]);
      CHECK(answers[i + 2]["retained_objects"] == retainers[i]["objects"]);
    }
  }
}

TEST_CASE("a long path keeps both ends, and counts what is between") {
  const auto answers = ask(leak("text-copies 30000"),
                           {"find Env", "path $1.envWords.value[0]", "path $1.envWords.value[29999]"});
  CHECK(answers[2]["longest"] == answers[1]["longest"].get<uint64_t>() + 29999);
  CHECK(stepsOf(answers[2]) == answers[2]["longest"]);
  CHECK(answers[2]["root"] == answers[1]["root"]);
  CHECK_THAT(answers[2]["steps"][0].dump(), has("Env.envWords"));
}

TEST_CASE("threads are filtered, and an MVar says who waits on it") {
  const Death& death = leak("threads 300");
  const auto answers =
      ask(death, {"threads state mvar", "threads function subscriber --top 2", "info threads nothing",
                  "find Env", "print $1.envGate", "thread 100", "print awaited", "thread nobody", "next"});
  CHECK(answers[0]["threads"].size() == 300);
  CHECK((answers[1]["threads"].size() == 2 && answers[1]["total"] == 300));
  CHECK(answers[2]["total"] == 0);
  CHECK(answers[4]["waiters"].size() == 300);
  CHECK(answers[5]["thread"]["id"] == 100);
  CHECK(answers[6]["waiters"] == answers[4]["waiters"]);
  CHECK_THAT(answers[7].get<std::string>(), has("no thread has"));
  CHECK_THAT(answers[8].get<std::string>(), has("nothing in it can run"));
}

TEST_CASE("each frame of a deep stack can be reached by its number") {
  // The frames of `descend` hold 1, 2, 3, ..., innermost first.
  const auto answers = ask(leak("stack 300000"), {"bt 3", "frame 100", "bt -3", "frame 150100", "up 7",
                                                  "bt 149999 2", "frame 400000"});
  const auto held = [](const Json& frame) {
    return std::stoll(frame["values"].back()["value"].get<std::string>());
  };
  const uint64_t depth = answers[0]["depth"];
  CHECK((depth > 300000 && depth < 300050));
  CHECK_THAT(textOf({"explore", leak("stack 300000").core, "-c", "bt"}),
             has(formatText("\n#{} ", depth - 1)));
  CHECK(answers[2]["frames"][0]["number"] == depth - 3);
  CHECK(held(answers[3]) == held(answers[1]) + 150000);
  CHECK(held(answers[4]) == held(answers[3]) + 7);
  CHECK(answers[5]["frames"][1]["number"] == 150000);
  CHECK_THAT(answers[6].get<std::string>(), has("no frame 400000"));
}

TEST_CASE("a corrupt object is shown as such, and the session goes on") {
  const Json found = ask(leak("map 100"), {"find Env", "print $1.envSessions"})[1];
  EditedCore edited(leak("map 100"));
  edited.setWord(addressIn(found["address"]), 0x4141414141414140);
  const auto answers =
      ask(edited.saved(), {"print " + found["address"].get<std::string>(), "find Env",
                           "print $1.envSessions.value", "size $1.envSessions", "print $1.envGate"});
  CHECK_THAT(answers[0].get<std::string>(), has("no object starts at"));
  CHECK_THAT(answers[2].get<std::string>(), has("<damaged"));
  CHECK(answers[3].is_string());
  CHECK(answers[4]["value"] == "MVar <empty>");
}

TEST_CASE("commands come from -c or a file as editors save it, and only -c gives a status") {
  Words command = exploring(leak("map 100"));
  const std::string clean = piped("find Env\nprint $1.envGate\n", command).output;
  CHECK_THAT(clean, has("$2 = MVar <empty>"));
  CHECK(piped("\xef\xbb\xbf"
              "find Env \r\n\r\n# why\r\n\tprint  $1.envGate",
              command)
            .output == clean);
  CHECK_THAT(piped(std::string("\xff\xfe"
                               "b\0t\0\n\0",
                               8),
                   command)
                 .errors,
             has("UTF-16"));
  command.insert(command.end(), {"-c", "find Env", "-c", "print $1.envGate"});
  CHECK(outputOf(command) == clean);
  command.insert(command.end(), {"-c", "frob", "-c", "print $2"});
  const CommandResult failed = runCommand(command);
  CHECK(failed.status == 1);
  CHECK_THAT(failed.output, has("$3 = MVar"));
}

TEST_CASE("the prompt has completion and history, and Ctrl-C ends only a command") {
  Words command = exploring(leak("map 100"));
  command.insert(command.begin(),
                 {"timeout", "300", "python3", sourceFolder() / "tests/explore/terminal.py"});
  CHECK(outputOf(command) == "done\n");
}

TEST_CASE("the manual's script runs") {
  const std::string page = readFile(sourceFolder() / "docs/explore.md");
  const size_t start = page.find("```python\n") + 10;
  const std::string path =
      formatText("PATH={}:{}", analyzerPath().parent_path().string(), environmentValue("PATH"));
  CHECK_THAT(outputOf({"env", path, "python3", "-c", page.substr(start, page.find("```", start) - start),
                       leak("map 100").core, "Session"}),
             has("\"token-"));
}

TEST_CASE("a path of fields and keys is parsed as it was put together") {
  std::mt19937 random(20);
  const Words starts = {"$", "$12", "0x4200", "Main.cache", "Data.Map.x'", "_1", "Main_ring_closure"};
  const Words fields = {"value", "0", "orderSku'"};
  const Words keys = {"7", "\"a. [b\\\"]\"", "(1,[2])", "Just 'x'", "-1.5"};
  for (int round = 0; round < 500; ++round) {
    ValuePath made{starts[random() % starts.size()]};
    std::string text = made.start;
    for (size_t left = random() % 5; left > 0; --left) {
      const bool key = random() % 2 == 0;
      made.steps.push_back(key ? keys[random() % keys.size()] : fields[random() % fields.size()]);
      text += key ? formatText("[{}]", made.steps.back()) : "." + made.steps.back();
    }
    CAPTURE(text);
    REQUIRE(CommandLine::parse("print " + text).words == Words{text});
    const ValuePath parsed = ValuePath::parse(text);
    REQUIRE((parsed.start == made.start && parsed.steps == made.steps));
  }
  for (const std::string text : {"$1.", "$1[", "$1[]", ".x", "$1[2]x", "$1[\"]"})
    CHECK_THROWS_AS(ValuePath::parse(text), InputError);
}

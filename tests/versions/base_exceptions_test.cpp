// The exceptions of base, whose fields and texts differ between compilers.

#include "recent_ghc.h"
#include "truth.h"

using namespace gca;
using namespace gca::test;

namespace {

/// The groups that `exceptions` finds. The program writes its own texts to `shown`.
Json thrownBy(const std::filesystem::path& program, const std::filesystem::path& shown,
              const Words& options = {}) {
  const auto result = scratchFolder() / "result";
  Words command = {"exceptions", "--json", "-o", result};
  command.insert(command.end(), options.begin(), options.end());
  command.insert(command.end(), {"--", program, shown});
  textOf(command);
  return Json::parse(readFile(result))["groups"];
}

}  // namespace

TEST_CASE("the exceptions of base have the text that the program's own show gives") {
  for (const std::string& ghc : {std::string("ghc"), systemGhc()}) {
    const auto program = compileWith(ghc, "base-exceptions");
    const auto shown = scratchFolder() / "shown";
    const Json groups = thrownBy(program, shown);
    const Words messages = column(groups, "message");
    const std::string lines = readFile(shown);
    const auto wanted = split(trim(lines), '\n');
    CAPTURE(ghc, messages);
    CHECK(wanted.size() == 46);
    auto missing = wanted;
    std::erase_if(missing, [&](std::string_view line) { return std::ranges::count(messages, line) > 0; });
    CAPTURE(missing);
    CHECK(missing.empty());
    size_t own = 0;
    for (const Json& group : groups) {
      if (group["module"] != "Main") continue;
      CHECK(group["message"].is_null());
      ++own;
    }
    CHECK(own == 2);
  }
}

TEST_CASE("--message finds an IOException by the text that the program shows") {
  const auto shown = scratchFolder() / "shown";
  const Words messages =
      column(thrownBy(compile("base-exceptions"), shown, {"--message", "does not exist"}), "message");
  CHECK(inOrder({std::string(split(readFile(shown), '\n').at(0))}, messages));
  for (const std::string& message : messages) CHECK_THAT(message, has("does not exist"));
}

#include "harness/analyzer.h"
#include "support/mapped_file.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a build without live processes gives the same report of the sample core") {
  const auto folder = scratchFolder();
  outputOf({"tar", "-xf", sourceFolder() / "fixtures/sample.tar.xz", "-C", folder});
  const Json report = Json::parse(outputOf({GCA_WITHOUT_LIVE, "--json", folder / "core", folder / "orders"}));
  CHECK(inOrder({"list_price", "quote", "main"}, column(crashedOsThread(report)["frames"], "function")));
  CHECK(report == jsonOf({folder / "core", folder / "orders"}));
}

TEST_CASE("a build without live processes does not import ptrace") {
  const std::string_view symbol("\0ptrace\0", 8);
  CHECK(contains(asText(MappedFile::open(analyzerPath())->bytes()), symbol));
  CHECK(!contains(asText(MappedFile::open(GCA_WITHOUT_LIVE)->bytes()), symbol));
}

TEST_CASE("a build without live processes refuses them, and says why") {
  // No process has this id: Linux stops at 2^22.
  for (const char* arguments : {"run -- true", "attach 99999999", "sample 99999999", "exceptions 99999999",
                                "heap census --pid 99999999", "heap diff --pid 99999999"}) {
    CAPTURE(arguments);
    Words command = words(arguments);
    command.insert(command.begin(), GCA_WITHOUT_LIVE);
    const CommandResult result = runCommand(command);
    CHECK(result.status == 2);
    CHECK_THAT(result.errors, has("needs support for live processes"));
  }
  CHECK_THAT(outputOf({GCA_WITHOUT_LIVE, "--help"}), !has("attach"));
}

#include <random>

#include "forms.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("no flipped bit of a bundle, a shrunk core or a compressed core changes its report silently") {
  const std::string command = GENERATE("bundle $1 $2", "shrink $1 $2", "shrink $1 missing");
  const auto folder = scratchFolder();
  REQUIRE(
      shell(folder, formatText("$GCA {} -o file", command), {sample().core, sample().executable}).status ==
      0);
  const std::string intact = readFile(folder / "file");
  Words arguments = {"--json", "--no-installed-libraries", folder / "file"};
  if (command.starts_with("shrink")) arguments.push_back(sample().executable);
  const auto reportOf = [](const CommandResult& result) {
    Json report = Json::parse(result.output);
    report["process"].erase("time");
    return report;
  };
  const Json expected = reportOf(runAnalyzer(arguments));
  REQUIRE(warningsOf(expected).empty());

  std::mt19937_64 random(25);
  constexpr int flips = 30;
  int noticed = 0;
  for (int i = 0; i < flips; ++i) {
    // Headers are at the start, and checksums at the end.
    const size_t offset = i % 3 == 0    ? random() % 400
                          : i % 10 == 1 ? intact.size() - 1 - random() % 16
                                        : random() % intact.size();
    const unsigned bit = random() % 8;
    CAPTURE(command, offset, bit);
    std::string damaged = intact;
    damaged[offset] = static_cast<char>(damaged[offset] ^ (1 << bit));
    writeFile(folder / "file", damaged);
    const CommandResult result = runAnalyzer(arguments);
    REQUIRE((result.status == 0 || result.status == 1));
    const Words warnings = result.status == 0 ? warningsOf(reportOf(result)) : Words{};
    if (result.status == 1 || inOrder({"packing-damaged"}, warnings) || inOrder({"core-truncated"}, warnings))
      ++noticed;
    else
      CHECK(Json::diff(expected, reportOf(result)) == Json::array());
  }
  // Only a few bits of the compression's own headers mean nothing.
  CHECK(noticed >= flips - 3);
}

TEST_CASE("zstd finds a checksum in a bundle, and a bundle with none still opens") {
  const auto folder = scratchFolder();
  const CommandResult listed =
      shell(folder, "$GCA bundle $1 $2 -o new; zstd -lv new", {sample().core, sample().executable});
  CHECK_THAT(listed.output, has("Check: XXH64"));
  requireSameReport(jsonFromShell(folder, "zstd -dc <new | zstd --no-check >old; $GCA --json old"),
                    jsonReport(sample()));
}

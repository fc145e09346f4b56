#include "tables.h"
#include "versions/recent_ghc.h"

using namespace gca;
using namespace gca::test;

namespace {

/// The name of the shipped table that is for the same release and CPU as `table`.
std::string shippedNameFor(const Json& table) {
  const Json list = Json::parse(textOf({"layout", "list", "--json"}));
  for (const Json& each : list["layouts"]) {
    const Json& others = each["also_for"];
    if (each["arch"] == table["arch"] && each["unregisterised"] == table["unregisterised"] &&
        (each["ghc_version"] == table["ghc_version"] ||
         std::count(others.begin(), others.end(), table["ghc_version"]) > 0)) {
      return formatText("{}-{}{}", each["ghc_version"].get<std::string>(), each["arch"].get<std::string>(),
                        each["unregisterised"] == true ? "-unregisterised" : "");
    }
  }
  FAIL("no table is shipped for GHC " << table["ghc_version"]);
  return "";
}

}  // namespace

TEST_CASE("the generator reproduces the shipped table of the installed GHC") {
  const auto folder = scratchFolder() / "layouts/";
  textOf({"layout", "generate", "-o", folder});
  const auto files = filesBelow(folder);
  REQUIRE(files.size() == 1);
  const Json made = Json::parse(readFile(files[0]));
  const std::string version(trim(outputOf({"ghc", "--numeric-version"})));
  CHECK(made["ghc_version"] == version);
  CHECK_THAT(files[0].filename(), has(version));
  CHECK(made["derived"] == false);
  CHECK(Json::diff(shippedJson(shippedNameFor(made))["ways"], made["ways"]) == Json::array());
  CHECK_THAT(textOf({"layout", "list", "--layouts", folder}), has(files[0]));
}

TEST_CASE("a recent GHC's headers alone give its shipped table") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  const std::string headers(
      trim(outputOf({*ghc + "-pkg", "field", "rts", "include-dirs", "--simple-output"})));
  const Json made =
      Json::parse(textOf({"layout", "generate", "--headers", headers, "--ghc-version", "9.6.7", "--cc",
                          "gcc -O1", "--also-for", "9.6.5,9.6.6", "--note", "From a test."}));
  CHECK(made["derived"] == true);
  CHECK(made["source"] == "From a test.");
  CHECK(made["also_for"] == Json::array({"9.6.5", "9.6.6"}));
  CHECK(Json::diff(shippedJson(shippedNameFor(made))["ways"], made["ways"]) == Json::array());
}

TEST_CASE("the generator says what it lacks") {
  const auto failure = [](Words options, int status) {
    options.insert(options.begin(), {"layout", "generate"});
    const CommandResult result = runAnalyzer(options);
    CHECK(result.status == status);
    CHECK(result.output.empty());
    return result.errors;
  };
  const auto empty = scratchFolder();
  CHECK_THAT(failure({"--ghc", empty / "ghc"}, 1), has(empty / "ghc"));
  CHECK_THAT(failure({"--ghc", "true"}, 1), has("prints no version"));
  CHECK_THAT(failure({"--headers", empty}, 2), has("--ghc-version"));
  CHECK_THAT(failure({"--headers", empty, "--ghc-version", "9.4.8"}, 1), has("Rts.h"));
}

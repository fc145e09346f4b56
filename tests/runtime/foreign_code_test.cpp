#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a thread inside GMP's assembly keeps its Haskell stack") {
  for (const std::string way : {"", "-optl-static"}) {
    for (const auto& [how, caller] : {std::pair("direct", "direct"), std::pair("through-c", "throughC")}) {
      CAPTURE(way, how);
      const Json report = jsonReport(crash(compile("bignum", way), how));
      const Json& frames = crashedOsThread(report)["frames"];
      CHECK(report["warnings"] == Json::array());
      CHECK(crashedHaskellThread(report)["complete"] == true);
      CHECK(inOrder({caller, "main"}, column(frames, "function")));
      CHECK(column(frames, "gap_before").empty());
      CHECK(inOrder({"__gmpn_mul"}, column(frames, "function")) == (std::string(how) == "through-c"));
    }
  }
}

TEST_CASE("the samples of a program that multiplies all have their callers") {
  const std::string folded =
      textOf({"sample", "--rate", "1000", "--format", "folded", "--", compile("bignum"), "busy"});
  CHECK_THAT(folded, has("__gmpn_mul_1"));
  for (const std::string_view line : split(folded, '\n')) {
    if (contains(line, "__gmp")) CHECK_THAT(std::string(line), has("Main.multiply;"));
  }
}

TEST_CASE("Haskell code in a shared library is known by its content, whatever loads it") {
  const auto folder = scratchFolder();
  const auto source = sourceFolder() / "fixtures/programs/plugin";
  outputOf({"ghc", "-v0", "-O", "-dynamic", "-shared", "-fPIC", "-flink-rts", "-outputdir", folder,
            source / "Plugin.hs", "-o", folder / "_widths.so"});
  outputOf({"cc", source / "host.c", "-o", folder / "host"});
  const std::string library = folder / "_widths.so";
  for (const Death& death :
       {crash(folder / "host", library),
        crash("/usr/bin/python3", formatText("{} {}", (source / "host.py").string(), library))}) {
    const Json report = jsonReport(death);
    CAPTURE(death.executable);
    CHECK(report["crash"]["kind"] == "haskell-code");
    CHECK(crashedHaskellThread(report)["complete"] == true);
    CHECK(inOrder({"longest"}, column(crashedHaskellThread(report)["frames"], "function")));
    CHECK(inOrder({"Plugin"}, column(crashedOsThread(report)["frames"], "module")));
  }
}

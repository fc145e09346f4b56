#include "recent_ghc.h"
#include "truth.h"

using namespace gca;
using namespace gca::test;

namespace {

Words nativeNames(const Json& report) { return column(crashedOsThread(report)["frames"], "function"); }

bool hasLlvm() {
  const std::string info = outputOf({systemGhc(), "--info"});
  const size_t setting = info.find("\"LLVM llc command\"");
  const std::string llc(split(std::string_view(info).substr(setting), '"').at(3));
  return runCommand({"sh", "-c", "command -v \"$0\"", llc}).status == 0;
}

}  // namespace

TEST_CASE("cores of a recent GHC have their stacks and labels, with or without symbols") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  for (const char* flags : {"-finfo-table-map -threaded", "strip -finfo-table-map -threaded"}) {
    for (const std::string& mode : words("safe unsafe haskell")) {
      CAPTURE(flags);
      const Death& death = crash(compileWith(*ghc, "portable", flags), mode);
      const Json report = jsonReport(death);
      CHECK(report["runtime"]["ghc_version"] == "9.6.7");
      CHECK(report["runtime"]["threaded"] == true);
      CHECK(crashedHaskellThread(report)["label"] == "till");
      CHECK(warningCodes(report).empty());
      checkAgainstRuntime(report, death.folder, mode);
    }
  }
}

TEST_CASE("-fexpose-internal-symbols names a function that is not exported") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  const Json report = jsonReport(crash(compileWith(*ghc, "frames", "-fexpose-internal-symbols"), "stm"));
  CHECK(crashedHaskellThread(report)["frames"][0].value("function", "") == "fault");
}

TEST_CASE("code from the LLVM back end is walked and named") {
  if (!hasLlvm()) return skip("the LLVM that this GHC asks for is not installed");
  for (const std::string& mode : words("safe unsafe haskell")) {
    const Death& death = crash(compile("portable", "system -fllvm"), mode);
    const Json report = jsonReport(death);
    checkAgainstRuntime(report, death.folder, mode);
    CHECK(crashedHaskellThread(report)["frames"][0]["module"] == "Main");
    // Each of its frames has a label of its own, with no name in it.
    CHECK(std::ranges::any_of(column(crashedHaskellThread(report)["frames"], "function"),
                              [](const std::string& name) { return name.starts_with("main"); }));
    CHECK(inOrder({"fault_inner", "fault_outer"}, nativeNames(report)) == (mode != "haskell"));

    const Death& stripped = crash(compile("portable", "system strip -fllvm"), mode);
    checkAgainstRuntime(jsonReport(stripped), stripped.folder, mode);
  }
}

TEST_CASE("the debug runtime, whose generations are larger, is known and read") {
  const Death& death = crash(compile("portable", "-threaded -debug"), "safe +RTS -N3");
  const Json report = jsonReport(death);
  CHECK(report["runtime"]["debug"] == true);
  CHECK(report["runtime"]["capabilities"] == 3);
  checkAgainstRuntime(report, death.folder, "safe");
}

TEST_CASE("cores of other CPUs are read on this one") {
  const auto top = scratchFolder();
  outputOf({"tar", "-xf", sourceFolder() / "fixtures/other-cpus.tar.xz", "-C", top});
  for (const std::string& target : words("8.8.4-i386 9.0.2-i386-unregisterised 9.10.3-aarch64")) {
    for (const std::string& mode : words("safe unsafe haskell")) {
      CAPTURE(target);
      const auto folder = top / target / mode;
      const Json report = jsonOf({folder / "core", top / target / "portable"});
      CHECK(report["runtime"]["ghc_version"] == split(target, '-')[0]);
      CHECK(report["runtime"]["arch"] == split(target, '-')[1]);
      CHECK(report["runtime"]["layout"] == target);
      checkAgainstRuntime(report, folder, mode);
      if (target.ends_with("unregisterised")) continue;  // that executable is stripped
      // On AArch64 these functions sign their return addresses.
      CHECK(inOrder({"fault_inner", "fault_outer"}, nativeNames(report)) == (mode != "haskell"));
      CHECK(inOrder({"charge", "checkout", "scheduleWaitThread"}, nativeNames(report)));
    }
    CHECK(jsonOf({"inspect", top / target / "portable"}, "inspect")["runtime"]["layout"] == target);
  }
}

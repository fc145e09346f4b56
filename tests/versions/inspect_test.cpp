#include "recent_ghc.h"
#include "runtime/discover/identity.h"
#include "support/files.h"
#include "truth.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("inspect agrees with what the program says of itself") {
  for (const char* flags :
       {"-prof -fprof-auto", "-threaded -debug", "strip -threaded -debug", "-dynamic -threaded -g"}) {
    const auto executable = compile("portable", flags);
    const std::string own = outputOf({executable, "+RTS", "--info"});
    const Json found = jsonOf({"inspect", executable}, "inspect");
    const Json& runtime = found["runtime"];
    CAPTURE(flags, own);
    CHECK(contains(own, formatText("(\"GHC version\", {})", runtime["ghc_version"].dump())));
    CHECK(runtime["threaded"] == contains(own, "\"rts_thr"));
    CHECK(runtime["profiling"] == contains(own, "_p\""));
    CHECK(runtime["debug"] == contains(own, "_debug"));
    CHECK(found["own_layout"] == true);
    CHECK(found["shared_runtime"] == contains(flags, "-dynamic"));
    CHECK((found["info_tables_decode"] == true || found["shared_runtime"] == true));
    CHECK(found["names"]["stripped"] == contains(flags, "strip"));
    CHECK(found["names"]["cost_centres"] == contains(flags, "-prof"));
    CHECK(found["names"]["dwarf"] == contains(flags, " -g"));
    CHECK(found["names"]["provenance_entries"] == 0);
  }
}

TEST_CASE("the version and the way are found where the linker has merged them into other strings") {
  const std::filesystem::path folder = scratchFolder();
  const std::string version(trim(outputOf({"ghc", "--numeric-version"})));
  writeFile(folder / "Main.hs",
            "import Foreign\nforeign import ccall \"&\" strings :: Ptr ()\nmain = print strings\n");
  writeFile(folder / "strings.c",
            formatText("const char* strings[] = {{\"ghci-{}\", \"8.1.2\", \"HSrts_thr\"}};\n", version));
  outputOf({"env", "-C", folder, "ghc", "-v0", "-threaded", "-optc-O1", "-optl-fuse-ld=bfd", "Main.hs",
            "strings.c", "-o", "program"});
  // As Debian strips its packages.
  outputOf({"strip", "--remove-section=.comment", folder / "program"});
  REQUIRE(!contains(readFile(folder / "program"), formatText("{}{}{}", '\0', version, '\0')));
  REQUIRE(!contains(readFile(folder / "program"), formatText("{}rts_thr{}", '\0', '\0')));
  const Json runtime = jsonOf({"inspect", folder / "program"}, "inspect")["runtime"];
  CHECK(runtime["ghc_version"] == version);
  CHECK(runtime["threaded"] == true);
}

TEST_CASE("inspect finds provenance in a stripped executable") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  const auto executable = compileWith(*ghc, "portable", "strip -finfo-table-map -threaded");
  CHECK(jsonOf({"inspect", executable}, "inspect")["names"]["provenance_entries"] > 20);
  const std::string text = textOf({"inspect", executable});
  CHECK_THAT(text, has("GHC 9.6.7, x86_64, threaded"));
  CHECK_THAT(text, has("a function, a file and a line"));
}

TEST_CASE("inspect says when a table is a neighbour's, and when a file is no Haskell program") {
  CHECK_THAT(textOf({"inspect", compile("portable", "-threaded -debug"), "--ghc-version", "9.3.1"}),
             has("none is for this GHC"));
  CHECK(jsonOf({"inspect", "/bin/sh"}, "inspect")["runtime"]["haskell"] == false);
  CHECK(runAnalyzer({"inspect", sourceFolder() / "CMakeLists.txt"}).status == 1);
}

TEST_CASE("the name of a shared runtime gives its version and way") {
  const auto described = [](std::string_view name) -> std::string {
    const auto identity = identifyRuntimeLibrary(name);
    return identity && identity->version && identity->way
               ? formatText("{} {}", *identity->version, *identity->way)
               : "";
  };
  CHECK(described("/usr/lib/ghc/rts/libHSrts-ghc8.0.2.so") == "8.0.2 vanilla");
  CHECK(described("libHSrts_thr_l-ghc9.0.2.so") == "9.0.2 threaded");
  CHECK(described("libHSrts-1.0.2_thr_debug-ghc9.6.6.so") == "9.6.6 threaded debug");
  CHECK(described("libHSrts-1.0.2_thr_p-ghc9.12.1.dylib") == "9.12.1 threaded profiling");
  CHECK(described("libHSbase-4.15.1.0-ghc9.0.2.so").empty());
}

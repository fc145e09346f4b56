#include <regex>

#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("the whole text of a report") {
  const Death& death = crash(compile("vector"), "100000000 +RTS -A1m");
  std::string text = textReport(death);
  // gcore leaves out the space that the runtime has reserved for its heap.
  text = std::regex_replace(text, std::regex("where nothing is mapped"),
                            "1 MB past the end of the Haskell heap");
  // Some GHCs do not inline the write.
  text = std::regex_replace(text, std::regex("  Haskell  Data[.]Vector.*\n"), "");
  // What differs from run to run, and from one GHC to the next.
  for (const char* varying :
       {"pid [0-9]+", "[Tt]hread [0-9]+[^,\n]*", "0x[0-9a-f]{8,}", "GHC [0-9.]+",
        "(after|heap) [0-9].*, file modified 20.*", "`.*`", "[0-9]+ MB", "GHC[.].*", "Names: [^]*"}) {
    text = std::regex_replace(text, std::regex(varying), "#");
  }
  CHECK(text ==
        "vector (#) died of SIGSEGV: a write to #, # past the end of the Haskell heap, in Haskell code\n"
        "#, x86_64, threaded, 1 capability, +RTS -A1m\n"
        "#\n"
        "\n"
        "The instruction was #.\n"
        "\n"
        "Haskell #, on OS #\n"
        "  Haskell  Main.record\n"
        "  Haskell  Main.tally\n"
        "  Haskell  Main.runBatch\n"
        "  Haskell  Main.main\n"
        "           catch, handler in #\n"
        "\n"
        "2 other Haskell threads\n"
        "  2 are the runtime's own, for I/O and timers\n"
        "\n"
        "Next: Look near the first Haskell frame for peek, poke, unchecked indexing or unsafeCoerce. The\n"
        "  vector package checks all indices when built with its UnsafeChecks flag.\n"
        "#");
}

TEST_CASE("the runtime's own frames are said in words") {
  const std::string transaction = textReport(crash(compile("frames"), "stm"));
  for (const char* phrase :
       {"orElse", "catchSTM", "atomically", "catch, handler in Main.recover", "-- safe foreign call --"}) {
    CHECK_THAT(transaction, has(phrase));
  }
  CHECK_THAT(textReport(crash(compile("frames"), "thunk")), has("forcing a thunk"));
  CHECK_THAT(textReport(crash(compile("frames"), "callback-unsafe")),
             has("-- unsafe foreign call --") && has("-- callback into Haskell --"));
}

TEST_CASE("--verbose adds addresses, symbols, frame types, registers, the memory map and every thread") {
  const Death& death = crash(compile("vector"), "100000000 +RTS -A1m");
  const std::string plain = textReport(death);
  const std::string verbose = textReport(death, {"--verbose"});
  for (const char* detail : {"stg_catch_frame_info", "RET_SMALL of", "found by stg-stack", "rip 0x",
                             "Memory map", "Haskell thread 2"}) {
    CHECK_THAT(verbose, has(detail));
    CHECK_THAT(plain, !has(detail));
  }
}

TEST_CASE("colour goes only to a terminal, and NO_COLOR holds") {
  const Death& death = crash(compile("frames"), "stm");
  const std::string command = concat("'", analyzerPath().string(), "' '", death.core.string(), "'");
  const auto onTerminal = [&](const char* setting) {
    return outputOf({"env", "TERM=xterm", setting, "script", "-qec", command, "/dev/null"});
  };
  CHECK_THAT(onTerminal("NO_COLOR="), has("\x1b["));
  CHECK_THAT(onTerminal("NO_COLOR=1"), !has("\x1b["));
  CHECK_THAT(textReport(death), !has("\x1b["));
}

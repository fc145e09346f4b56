#include "harness/analyzer.h"
#include "harness/paths.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("the whole text of a report") {
  const auto folder = scratchFolder();
  outputOf({"tar", "-xf", sourceFolder() / "fixtures/sample.tar.xz", "-C", folder});
  CHECK(
      textReport({folder / "core", folder / "orders"}) ==
      R"(orders (pid 6008) died of SIGSEGV: a read of 0x4, a null pointer plus 4, in C code called from Haskell
GHC 9.0.2, x86_64, not threaded, +RTS -A64k
after 4 ms of CPU time, heap 1 MB, 0 GCs, file modified 2026-12-25T03:27:50Z

The instruction was `mov eax, dword ptr [rdi + 4]`.

Haskell thread 1 (main), on OS thread 6008
  C        list_price          prices.c:10
  C        price_of            prices.c:12
           -- safe foreign call --
  Haskell  Main.quote          Main.hs:13
           catch, handler in Main.processOrder
  Haskell  Main.processOrder   Main.hs:19
  Haskell  Main.processBatch   Main.hs:26
  Haskell  Main.processBatch   Main.hs:26   x 2
  Haskell  Main.main           Main.hs:35
           catch, handler in GHC.TopHandler.topHandler

4 other Haskell threads
  4 wait to take MVar 0x4200004168, in Main.main at Main.hs:34 (threads 2, 3, 4, ...)

Next: Check the arguments of this foreign call, and that each buffer and FunPtr outlives it. Build
  the C code with -g -fsanitize=address.
)");
}

TEST_CASE(
    "a fault in Haskell code is said to be there, with its instruction and advice on unchecked access") {
  CHECK_THAT(textReport(crash(compile("vector"), "100000000 +RTS -A1m")),
             has("died of SIGSEGV: a write to 0x") && has(", in Haskell code\n") &&
                 has("The instruction was `mov") && has("  Haskell  Main.record\n  Haskell  Main.tally\n") &&
                 has("  2 are the runtime's own, for I/O and timers\n") && has("unchecked indexing"));
}

TEST_CASE("the runtime's own frames are said in words") {
  const std::string transaction = textReport(crash(compile("frames"), "stm"));
  for (const char* phrase : {"orElse", "catchSTM", "atomically", "-- safe foreign call --"})
    CHECK_THAT(transaction, has(phrase));
  // From GHC 9.12 on, `catch` wraps `recover` in a function of the caller's, which adds `WhileHandling`.
  const bool wrapped = isBuiltByAtLeast(compile("frames"), 9, 12);
  CHECK_THAT(transaction, has(wrapped ? "catch, handler in Main.middle" : "catch, handler in Main.recover"));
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
  const std::string command = formatText("'{}' '{}'", analyzerPath().string(), death.core.string());
  const auto onTerminal = [&](const char* setting) {
    return outputOf({"env", "TERM=xterm", setting, "script", "-qec", command, "/dev/null"});
  };
  CHECK_THAT(onTerminal("NO_COLOR="), has("\x1b["));
  CHECK_THAT(onTerminal("NO_COLOR=1"), !has("\x1b["));
  CHECK_THAT(textReport(death), !has("\x1b["));
}

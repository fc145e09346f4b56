#include <unistd.h>

#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

struct Cause {
  std::string mode;
  std::string signal;
  std::string kind;
  /// A part of the first sentence.
  std::string summary;
  /// Members of `crash`.
  Json details = Json::object();
};

const Death& dieOf(const std::string& mode, const std::string& way = "-threaded") {
  const bool handled = mode == "raise-again" || mode == "handler-aborts";
  return crash(compile("causes", way), mode, handled ? "--handled 1" : "");
}

/// What the program printed after `label`, on the same line.
std::string printed(const Death& death, const std::string& label) {
  const size_t at = death.output.find(label);
  REQUIRE(at != std::string::npos);
  return std::string(split(std::string_view(death.output).substr(at + label.size()), '\n').front());
}

}  // namespace

TEST_CASE("each usual cause gets its kind and its details, with symbols or without") {
  const std::vector<Cause> causes = {
      {"read",
       "SIGSEGV",
       "foreign-code",
       "a read of 0x18, a null pointer plus 24, in C code called from Haskell",
       {{"access", "read"}, {"fault_address", "0x18"}}},
      {"write", "SIGSEGV", "foreign-code", "a write to 0x8", {{"access", "write"}, {"raised_again", false}}},
      {"jump", "SIGSEGV", "foreign-code", "a jump to 0x40", {{"access", "jump"}}},
      {"constant", "SIGSEGV", "foreign-code", "read-only memory", {{"access", "write"}}},
      {"wild", "SIGSEGV", "foreign-code", "cannot be an address", {{"fault_address", "0xdeadbeefdeadbeef"}}},
      {"bus", "SIGBUS", "foreign-code", "a read of"},
      {"own-thread", "SIGSEGV", "foreign-code", "runs no Haskell code", {{"haskell_thread", nullptr}}},
      {"peek 8", "SIGSEGV", "haskell-code", "a read of 0x8", {{"access", "read"}}},
      {"poke 0",
       "SIGSEGV",
       "haskell-code",
       "a write to 0x0, a null pointer, in Haskell code",
       {{"access", "write"}}},
      {"copy 100000", "SIGSEGV", "haskell-code", "in the C library, called from Haskell"},
      {"pass-on 6", "SIGABRT", "haskell-code", "a signal that it sent itself"},
      {"xop",
       "SIGILL",
       "foreign-code",
       "needs XOP",
       {{"cpu_extension", "XOP"}, {"instruction", "vprotd xmm0, xmm1, 3"}}},
      {"trap", "SIGILL", "foreign-code", "a trap", {{"cpu_extension", nullptr}}},
      {"misaligned", "SIGSEGV", "foreign-code", "a misaligned vector write", {{"alignment", 16}}},
      {"divide", "SIGFPE", "foreign-code", "an integer division by zero in"},
      {"divide-overflow", "SIGFPE", "foreign-code", "an integer division that overflowed"},
      {"abort", "SIGABRT", "foreign-code", "a call of abort", {{"message", nullptr}}},
      {"assert", "SIGABRT", "foreign-code", "a failed assertion"},
      {"double-free", "SIGABRT", "foreign-code", "C memory was freed twice"},
      {"barf",
       "SIGABRT",
       "runtime-error",
       "an internal error",
       {{"message", "internal error: block 7 of the nursery is at 0x1230"}}},
      {"recurse", "SIGSEGV", "c-stack-overflow", "the C stack overflowed"},
      {"raise-again",
       "SIGSEGV",
       "foreign-code",
       "a write to 0x8",
       {{"raised_again", true}, {"fault_address", "0x8"}}},
      {"handler-aborts", "SIGABRT", "foreign-code", "a write to 0x8", {{"raised_again", true}}},
      {"corrupt", "SIGABRT", "garbage-collector", "an internal error in the garbage collector"},
      {"corrupt-wild", "SIGSEGV", "garbage-collector", "in the garbage collector"},
      {"finalizer", "SIGSEGV", "finalizer", "in a C finalizer"},
      {"finalizer-at-exit", "SIGSEGV", "finalizer", "in a C finalizer"},
      {"haskell-finalizer", "SIGSEGV", "finalizer", "in a Haskell finalizer"},
  };
  for (const std::string way : {"", "-threaded", "strip -threaded"}) {
    for (const Cause& cause : causes) {
      const Json report = jsonReport(dieOf(cause.mode, way), {"--max-frames", "100"});
      const Json& found = report["crash"];
      CAPTURE(way, cause.mode);
      CHECK(found["signal"] == cause.signal);
      CHECK(found["kind"] == cause.kind);
      CHECK_THAT(found["summary"].get<std::string>(), has(cause.summary));
      for (const auto& detail : cause.details.items()) CHECK(found[detail.key()] == detail.value());
      CHECK_FALSE(found["advice"].empty());
      CHECK(report["warnings"] == Json::array());
    }
  }
}

TEST_CASE("the advice tells a bad argument of the C library from a bad peek") {
  for (const std::string way : {"", "strip -threaded"}) {
    const auto advice = [&](const std::string& mode) {
      return jsonReport(dieOf(mode, way))["crash"]["advice"].dump();
    };
    CHECK_THAT(advice("copy 100000"), has("gives to the C library"));
    CHECK_THAT(advice("peek 8"), has("for peek, poke"));
  }
}

TEST_CASE("the dying words are those that the program printed") {
  for (const std::string way : {"-threaded", "strip -threaded", "-optl-static -optl-pthread"}) {
    for (const std::string mode : {"assert", "double-free", "barf", "corrupt"}) {
      const Death& death = dieOf(mode, way);
      const Json message = jsonReport(death)["crash"]["message"];
      CAPTURE(way, mode, death.output);
      REQUIRE(message.is_string());
      CHECK(split(death.output, '\n').front().ends_with(message.get<std::string>()));
      CHECK(message.get<std::string>().size() > 20);
    }
  }
}

TEST_CASE("fault addresses are those that the program printed") {
  CHECK(jsonReport(dieOf("misaligned"))["crash"]["fault_address"] ==
        printed(dieOf("misaligned"), "address "));
  CHECK(jsonReport(dieOf("finalizer"))["crash"]["fault_address"] == printed(dieOf("finalizer"), "page "));
}

TEST_CASE("a corrupt object is shown with what led to it and the array that overran it") {
  const Json found = jsonReport(dieOf("corrupt-wild"))["crash"];
  const Json& object = found["corrupt_object"];
  CHECK(object["header"] == "0x4000");
  CHECK(object["before"]["description"] == "a byte array of 16 bytes");
  CHECK(addressIn(object["address"]) - addressIn(object["before"]["address"]) == 32);
  CHECK_THAT(object["referrer"]["description"].get<std::string>(), has("Main.overrun"));
  CHECK_THAT(found["evidence"].dump(), has("It was done earlier"));
}

TEST_CASE("every thread is found in the middle of a collection, whichever collector runs") {
  for (const std::string flags : {"-N1", "-N2 -qg0", "-N2 -xn", "-c", "-G3"}) {
    const Json report = jsonReport(dieOf("corrupt-wild +RTS " + flags));
    CAPTURE(flags);
    CHECK(report["runtime"]["collecting"] == true);
    CHECK(report["crash"]["kind"] == "garbage-collector");
    int readers = 0;
    for (const Json& thread : report["haskell_threads"]) {
      CHECK(thread["complete"] == true);
      readers += thread.contains("waits_on") && thread["waits_on"]["kind"] == "read-mvar" ? 1 : 0;
    }
    CHECK(readers == 50);
  }
}

TEST_CASE("a second C library in a static executable is pointed out, and only then") {
  const auto evidence = [](const std::string& mode) {
    return jsonReport(dieOf(mode, "-optl-static -optl-pthread"))["crash"]["evidence"].dump();
  };
  CHECK_THAT(evidence("iconv"), has("a second C library"));
  CHECK_THAT(evidence("write"), !has("a second C library"));
}

TEST_CASE("a signal from outside names its sender, and a snapshot is no crash") {
  const Death& killed = crash(compile("threads", "-threaded"), "healthy", "--kill ABRT");
  const Json found = jsonReport(killed)["crash"];
  CHECK(found["kind"] == "external-signal");
  CHECK(found["sender_pid"] == std::stoull(outputOf({"cat", killed.folder / "sender"})));
  CHECK_THAT(found["summary"].get<std::string>(), has(formatText("(uid {})", getuid())));
  const Json snapshot = jsonReport(crash(compile("threads", "-threaded"), "healthy", "--snapshot"))["crash"];
  CHECK(snapshot["kind"] == "snapshot");
  CHECK(snapshot["signal"].is_null());
}

TEST_CASE("the context has the capabilities, the heap and the flags that the program ran with") {
  const Json runtime = jsonReport(dieOf("write +RTS -N3 -A8m -M1g -K64m -c", "strip -threaded"))["runtime"];
  CHECK(runtime["capabilities"] == 3);
  CHECK(runtime["flags"] == Json{"-A8m", "-M1g", "-K64m", "-c"});
  CHECK(runtime["heap_bytes"] >= 3 * (8 << 20));
  CHECK(runtime["heap_bytes"] <= 4 * (8 << 20));
}

TEST_CASE("--source shows the line under the frames that matter") {
  const std::string sources = sourceFolder() / "fixtures/programs/orders";
  const Death& death = crash(compile("orders", "-g"), "");
  const std::string text = textReport(death, {"--source", sources});
  CHECK_THAT(text, has("return list->cents;"));
  CHECK_THAT(text, has("| total <- quote item") || has("| processOrder item = do"));
  CHECK_THAT(textReport(death, {"--source", scratchFolder()}), has("No source line is shown"));
}

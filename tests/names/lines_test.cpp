#include <set>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

// The lines of frames in a program with a monad of its own, built with -O -g. The truth is in its comments.

using namespace gca;
using namespace gca::test;

namespace {

/// A top-level function of the fixture, from its first equation to the line with a comment.
struct Marked {
  std::string file;
  uint64_t first = 0;
  uint64_t line = 0;
};

Marked marked(const std::string& file, const std::string& function, const std::string& comment) {
  const std::string source = readFile(sourceFolder() / "fixtures/programs/shop" / file);
  const size_t start = source.find('\n', source.find(formatText("\n{} ::", function)) + 1) + 1;
  const size_t mark = source.find("-- " + comment, start);
  REQUIRE(mark != std::string::npos);
  const auto lineOf = [&](size_t at) {
    return 1 + static_cast<uint64_t>(std::count(source.data(), source.data() + at, '\n'));
  };
  return {file, lineOf(start), lineOf(mark)};
}

/// GHC records where an expression around the call starts, which may be some lines before it.
void checkIsAtOrBefore(const Json& frame, const Marked& call) {
  CAPTURE(frame.dump(), call.first, call.line);
  CHECK(frame.value("file", "") == call.file);
  CHECK(frame.value("line", 0U) >= call.first);
  CHECK(frame.value("line", 0U) <= call.line);
}

const Json& frameOf(const Json& thread, const std::string& function) {
  const auto found = std::find_if(thread["frames"].begin(), thread["frames"].end(),
                                  [&](const Json& frame) { return frame.value("function", "") == function; });
  CAPTURE(function);
  REQUIRE(found != thread["frames"].end());
  return *found;
}

const Death& shopDeath(const std::string& arguments = "") { return crash(compile("shop", "-g"), arguments); }

}  // namespace

TEST_CASE("a frame never has the line of what comes after its call") {
  const Json report = jsonReport(shopDeath());
  checkIsAtOrBefore(frameOf(crashedHaskellThread(report), "settle"),
                    marked("Shop/Checkout.hs", "settle", "crashes"));
  for (const char* function : {"priceOf", "total"})
    checkIsAtOrBefore(frameOf(haskellThread(report, 2), function),
                      marked("Shop/Prices.hs", function, "waits"));
  checkIsAtOrBefore(frameOf(haskellThread(report, 2), "checkout"),
                    marked("Shop/Checkout.hs", "checkout", "waits"));
  checkIsAtOrBefore(frameOf(haskellThread(report, 3), "refund"),
                    marked("Shop/Checkout.hs", "refund", "waits"));
}

TEST_CASE("of two safe calls with one return point, the frame has the line of the one that was made") {
  const uint64_t first = marked("Shop/Checkout.hs", "settleEither", "crashes too").line;
  for (const auto& [arguments, line] : {std::pair("either", first), std::pair("or", first + 1)}) {
    const Json report = jsonReport(shopDeath(arguments));
    CHECK(frameOf(crashedHaskellThread(report), "settleEither")["line"] == line);
  }
}

TEST_CASE("a handler is placed where it is written, and not at the instance of its exception") {
  const Json report = jsonReport(shopDeath());
  for (const auto& [thread, function] : {std::pair(2, "checkout"), std::pair(3, "refund")}) {
    const Json& frames = haskellThread(report, thread)["frames"];
    const auto caught = std::find_if(frames.begin(), frames.end(),
                                     [](const Json& frame) { return frame.contains("handler"); });
    REQUIRE(caught != frames.end());
    const Json& handler = (*caught)["handler"];
    CHECK(handler["function"] == function);
    // The handler of `try` is written in base, so it has no line here.
    if (handler.contains("line"))
      CHECK(handler["line"] == marked("Shop/Checkout.hs", "checkout", "waits, handler").line);
  }
}

TEST_CASE("no code has the line of a method or a selector that was inlined into it") {
  const auto program = compile("shop", "-g");
  const auto symbols = scratchFolder() / "symbols";
  textOf({"symbols", program, "--no-installed-libraries", "-o", symbols});
  // Our answer for each address of the function, as binutils reads it.
  Words command = {"addr2line", "--basenames", "-e", symbols};
  const std::string listed = outputOf({"nm", "--print-size", "--defined-only", program});
  for (const std::string_view row : split(listed, '\n')) {
    const Words parts = words(row);
    if (parts.size() != 4 || !parts[3].ends_with("_info") || !contains(parts[3], "countVisits")) continue;
    for (uint64_t offset = 0; offset < std::stoull(parts[1], nullptr, 16); ++offset)
      command.push_back(hex(std::stoull(parts[0], nullptr, 16) + offset));
  }
  std::set<uint64_t> lines;
  const std::string places = outputOf(command);
  for (const std::string_view place : split(places, '\n')) {
    if (place.starts_with("App.hs:"))
      lines.insert(std::stoull(std::string(place.substr(place.find(':') + 1))));
  }
  const Marked function = marked("Shop/App.hs", "countVisits", "ends");
  REQUIRE(!lines.empty());
  CHECK(*lines.begin() >= function.first);
  CHECK(*lines.rbegin() <= function.line);
}

TEST_CASE("a thread under a monad's own bind is placed in the code that uses the monad") {
  const std::string text = textReport(shopDeath());
  CHECK_THAT(text, has("in Shop.Checkout.browse") && !has("in Shop.App.>>="));
}

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("the frames of interpreted code are walked, one for each pending call") {
  const auto folder = scratchFolder();
  writeFile(folder / "Deep.hs",
            "import System.Posix.Signals\n"
            "down :: IO Int\n"
            "down = raiseSignal sigABRT >> return 0\n"
            "sink :: Int -> Int -> Int\n"
            "sink 0 r = r\n"
            "sink n r = case sink (n - 1) r of { 0 -> 1; m -> m + 1 }\n");
  // The `ghc` on the path is a script that starts the compiler.
  const std::string libraries(trim(outputOf({"ghc", "--print-libdir"})));
  const std::string compiler(
      trim(outputOf({"ghc", "-e", "System.Environment.getExecutablePath >>= putStrLn"})));
  const auto frameCount = [&](int depth) {
    const std::string expression = formatText("sink({})(System.IO.Unsafe.unsafePerformIO(down))", depth);
    const Json report = jsonReport(
        crash(compiler, formatText("-B{} {} -e {}", libraries, (folder / "Deep.hs").string(), expression)));
    const Json& thread = crashedHaskellThread(report);
    CHECK(thread["complete"] == true);
    const Words types = column(thread["frames"], "frame_type");
    return std::count(types.begin(), types.end(), "RET_BCO");
  };
  const auto shallow = frameCount(10);
  CHECK(shallow >= 10);
  CHECK((frameCount(510) - shallow) % 500 == 0);
  CHECK(frameCount(510) > shallow);
}

TEST_CASE("interpreted frames are named from each form of breakpoint and of the compiler's tables") {
  // The last two of "by-module" have a key that is in no table, and two tables that disagree.
  const auto [form, expected] = GENERATE(table<std::string, Words>({
      {"by-flags", {"Shop.shop7 Shop.hs:107", "Shop.shop2 Shop.hs:102", "Shop.shop2 Shop.hs:102"}},
      {"by-module",
       {"Shop.shop5 Shop.hs:105", "Shop.shop6 Shop.hs:106", "Prices.price3 Prices.hs:203",
        "Shop.shop9 Shop.hs:109", "Shop.other1 other/Shop.hs:301", "Shop. :0", "Old. :0"}},
  }));
  const Json report = jsonReport(crash(compile("bytecode-tables"), form));
  Words places;
  for (const Json& frame : crashedHaskellThread(report)["frames"]) {
    if (frame.value("named_by", "") != "bytecode") continue;
    places.push_back(formatText("{}.{} {}:{}", frame.value("module", ""), frame.value("function", ""),
                                frame.value("file", ""), frame.value("line", 0)));
  }
  CHECK(places == expected);
}

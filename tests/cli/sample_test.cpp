#include "harness/analyzer.h"

using namespace gca::test;

TEST_CASE("the sample core gives a mixed trace, as a fresh core of its program does") {
  const auto folder = scratchFolder();
  outputOf({"tar", "-xf", sourceFolder() / "fixtures/sample.tar.xz", "-C", folder});
  CHECK(file_size(sourceFolder() / "fixtures/sample.tar.xz") < 2'000'000);
  const Words calls = {"list_price", "price_of", "quote", "processOrder", "processBatch", "main"};
  for (const Json& report :
       {jsonOf({folder / "core", folder / "orders"}), jsonReport(crash(compile("orders", "-g"), "")),
        jsonReport(crash(compile("orders", "-g"), "", "--gcore"))}) {
    const Words found = column(crashedOsThread(report)["frames"], "function");
    CAPTURE(found);
    CHECK(inOrder(calls, found));
    CHECK(report["crash"]["fault_address"] == "0x4");
    CHECK(report["warnings"].empty());
  }
}

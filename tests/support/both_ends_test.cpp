#include "support/both_ends.h"

#include "harness/catch.h"

using namespace gca;

TEST_CASE("both ends of a sequence are kept, and the gap is counted") {
  struct Item {
    uint64_t index = 0;
    uint64_t omittedBefore = 0;
  };
  for (size_t limit = 2; limit < 9; ++limit) {
    for (uint64_t length = 1; length < 30; ++length) {
      BothEnds<Item> ends(limit);
      for (uint64_t i = 0; i < length; ++i) ends.push({i});
      const std::vector<Item> kept = ends.take();
      REQUIRE(kept.size() == std::min<size_t>(limit, length));
      REQUIRE(kept.front().index == 0);
      uint64_t next = 0;
      for (const Item& item : kept) {
        REQUIRE(item.index == next + item.omittedBefore);
        next = item.index + 1;
      }
      REQUIRE(next == length);
    }
  }
}

#include "report/text_trace.h"

#include <sstream>

#include "harness/catch.h"

using namespace gca;

namespace {

/// Whether the trace shows nameless C frames below a Haskell frame. Each letter is the owner of one: the
/// runtime, the program or the system.
bool showsCallers(std::string_view owners) {
  std::vector<Frame> frames = {{std::make_shared<Site>(Site{.haskell = true, .image = "haskell"})}};
  for (const char letter : owners) {
    const Owner owner = letter == 'r' ? Owner::Runtime : letter == 'p' ? Owner::Program : Owner::System;
    frames.push_back(
        {std::make_shared<Site>(Site{.owner = owner, .image = "caller", .offset = frames.size()})});
  }
  std::ostringstream text;
  {
    TextPage page(text, false);
    writeTrace(frames, {}, page);
  }
  return contains(text.str(), "caller+");
}

}  // namespace

TEST_CASE("a stripped program's C code that calls Haskell is shown, and what starts every thread is not") {
  CHECK(!showsCallers("rrpssp"));
  CHECK(!showsCallers("rrrss"));
  CHECK(showsCallers("rppssp"));
  CHECK(showsCallers("rppss"));
}

#include "harness/browser.h"
#include "heaps.h"
#include "support/files.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("pprof reads the retained memory, and finds all of it") {
  const Death& death = crash(compile("leaks", "strip"), "map 30000");
  const auto file = scratchFolder() / "heap.pb.gz";
  textOf({"heap", "retainers", death.core, "--format", "pprof", "-o", file});
  const std::string top = outputOf({"go", "tool", "pprof", "-top", "-unit=bytes", "-symbolize=none", file});
  CHECK_THAT(top,
             has(formatText(" of {}B total", heapJson("census", death)["object_bytes"].get<uint64_t>())) &&
                 has("Main.Session"));
}

TEST_CASE("in a real browser the flame graph zooms and searches, and text from a core stays text") {
  const auto folder = scratchFolder();
  std::filesystem::copy_file(compile("leaks", "strip"), folder / "<img src>");
  const std::string page =
      textOf({"heap", "why", crash(folder / "<img src>", "map 30000").core, "--format", "html"});
  const Json seen = useInBrowser(page, R"(
    const boxes = (kind) => [...document.querySelectorAll("#graph button" + kind)];
    const seen = {title: find("h1").textContent, images: document.images.length, outer: boxes(".outer").length};
    find("#search").value = "SESSION";
    find("#search").dispatchEvent(new Event("input"));
    Object.assign(seen, {found: find("#found").textContent, match: boxes(".match")[0].textContent});
    boxes(".match")[0].click();
    Object.assign(seen, {width: boxes(".match")[0].style.width, zoomed: boxes(".outer").length});
    done(seen);)");
  CHECK_THAT(seen["title"].get<std::string>(), has("<img src> (pid"));
  CHECK(seen["images"] == 0);
  CHECK(seen["match"] == "Main.Session");
  CHECK_THAT(seen["found"].get<std::string>(), has("%) matched"));
  CHECK(seen["outer"] == 0);
  CHECK(seen["zoomed"] > 2);
  CHECK(seen["width"] == "100%");
}

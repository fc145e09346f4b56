#include <unistd.h>

#include "crashes.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("in a real browser the page searches, sorts and unfolds, and text from a core stays text") {
  const fs::path folder = crashFolder("order order order read read jump");
  const std::string markup = "<img src=x onerror=document.title=1><!--<script>";
  fs::create_directories(folder / "cores" / markup / "<");
  fs::rename(folder / "cores/jump.6", folder / "cores" / markup / "</script>");
  // The page under test, and then a script that uses it as a person would.
  writeFile(folder / "page.html", textOf({"triage", folder, "--format", "html"}) + R"(<script>
    const seen = {};
    const counts = () => [...document.querySelectorAll("#groups tbody tr")].map((row) => row.cells[0].textContent);
    const search = (text) => { find("#search").value = text; find("#search").dispatchEvent(new Event("input")); };
    const bars_ = () => document.querySelectorAll("#timeline [title]").length;
    Object.assign(seen, {headline: find("h1").textContent, first: counts(), days: bars_()});
    find("th button").click();
    seen.sorted = counts();
    search("SAVEORDER");
    Object.assign(seen, {found: counts(), daysFound: bars_()});
    search("jump");
    find("details").addEventListener("toggle", () => {
      Object.assign(seen, {unfolded: find("details").textContent, images: document.images.length, title: document.title});
      document.body.textContent = "@" + encodeURIComponent(JSON.stringify(seen)).replaceAll("%", "=") + "@";
    });
    find("summary").click();
  </script>)");
  Words browser = words(
      "timeout 120 chromium --headless --disable-gpu --no-first-run --disable-background-networking "
      "--disable-component-update --disable-sync --virtual-time-budget=5000 --dump-dom");
  if (geteuid() == 0) browser.emplace_back("--no-sandbox");
  browser.insert(browser.end(), {"--user-data-dir=" + scratchFolder().string(),
                                 "file://" + (folder / "page.html").string()});
  const std::string page = outputOf(browser);
  const size_t start = page.find("<body>@");
  REQUIRE(start != std::string::npos);
  std::string decoded;
  for (size_t at = start + 7; page.at(at) != '@'; at += page[at] == '=' ? 3 : 1) {
    decoded += page[at] == '=' ? static_cast<char>(std::stoi(page.substr(at + 1, 2), nullptr, 16)) : page[at];
  }
  const Json seen = Json::parse(decoded);
  CHECK(seen["headline"] == "6 cores in 3 groups");
  CHECK(seen["first"] == Json{"3", "2", "1"});
  CHECK(seen["sorted"] == Json{"1", "2", "3"});
  CHECK(seen["found"] == Json::array({"3"}));
  CHECK(seen["days"] == 6);
  CHECK(seen["daysFound"] == 3);
  CHECK_THAT(seen["unfolded"].get<std::string>(), has("a jump to 0x0") && has(markup + "/</script>"));
  CHECK(seen["images"] == 0);
  CHECK(seen["title"] == "Crash triage");
}

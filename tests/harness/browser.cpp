#include "harness/browser.h"

#include <unistd.h>

#include "support/files.h"
#include "support/text.h"

namespace gca::test {

Json useInBrowser(const std::string& page, const std::string& script) {
  const auto file = scratchFolder() / "page.html";
  writeFile(file, formatText("{}{}{}}}</script>", page, R"(<script>{
    const done = (result) => {
      document.body.textContent = "@" + encodeURIComponent(JSON.stringify(result)).replaceAll("%", "=") + "@";
    };)",
                             script));
  Words browser = words(
      "timeout 120 chromium --headless --disable-gpu --no-first-run --disable-background-networking "
      "--disable-component-update --disable-sync --virtual-time-budget=5000 --dump-dom");
  if (geteuid() == 0) browser.emplace_back("--no-sandbox");
  browser.insert(browser.end(), {"--user-data-dir=" + scratchFolder().string(), "file://" + file.string()});
  const std::string dumped = outputOf(browser);
  const size_t start = dumped.find("<body>@");
  REQUIRE(start != std::string::npos);
  std::string decoded;
  for (size_t at = start + 7; dumped.at(at) != '@'; at += dumped[at] == '=' ? 3 : 1)
    decoded +=
        dumped[at] == '=' ? static_cast<char>(std::stoi(dumped.substr(at + 1, 2), nullptr, 16)) : dumped[at];
  return Json::parse(decoded);
}

}  // namespace gca::test

#include <regex>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("the output that the manual shows is what the commands print") {
  CHECK_THAT(outputOf({"python3", sourceFolder() / "tests/manual/guides.py", analyzerPath()}),
             has("examples hold"));
}

TEST_CASE("each link of the manual leads to a file, and to a heading there") {
  std::vector<std::filesystem::path> pages = entriesOf(sourceFolder() / "docs");
  pages.push_back(sourceFolder() / "README.md");
  const std::regex link(R"(\]\(([^)#:]*)(#([^)]*))?\))");
  size_t links = 0;
  for (const auto& page : pages) {
    const std::string text = page.extension() == ".md" ? readFile(page) : "";
    for (std::sregex_iterator each(text.begin(), text.end(), link); each != std::sregex_iterator();
         ++each, ++links) {
      const auto target = each->length(1) == 0 ? page : page.parent_path() / each->str(1);
      CAPTURE(page, each->str());
      REQUIRE(exists(target));
      if (each->length(3) == 0) continue;
      const std::string heading = std::regex_replace(each->str(3), std::regex("-+"), "\\W+");
      CHECK(std::regex_search(readFile(target),
                              std::regex(formatText("\n#+ \\W*{}\\W*?\n", heading), std::regex::icase)));
    }
  }
  CHECK(links > 50);
}

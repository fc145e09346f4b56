#include <random>

#include "stripped/twins.h"
#include "support/files.h"
#include "support/text.h"
#include "versions/recent_ghc.h"

using namespace gca;
using namespace gca::test;
namespace fs = std::filesystem;

namespace {

struct Score {
  Json result;

  double operator[](const char* count) const { return result["counts"]["all"][count]; }
};

Score scoreOf(const fs::path& executable, const fs::path& twin, const std::string& archives,
              const Words& options, const fs::path& cache = cacheFolder().parent_path()) {
  Words command = {
      "env",          "XDG_CACHE_HOME=" + cache.string(), sourceFolder() / "tests/stripped/score-names",
      analyzerPath(), crash(executable, "").core,         executable,
      twin,           twin.parent_path() / "link.map",    "1500",
      archives};
  command.insert(command.end(), options.begin(), options.end());
  return {Json::parse(outputOf(command))};
}

Score parkedScore(const std::string& archives, const Words& options = {}) {
  return scoreOf(compile("parked", "strip"), compile("parked"), archives, options);
}

/// Only the system's GHC has packages that do not come with the compiler.
Score vectorScore(const std::string& archives, const Words& options = {},
                  const fs::path& cache = cacheFolder().parent_path()) {
  return scoreOf(compile("parked", "system strip -DVECTOR"), compile("parked", "system -DVECTOR"), archives,
                 options, cache);
}

/// A folder with the programs `twin` and `stripped`.
fs::path generatedModules(const std::string& ghc) {
  fs::path folder = scratchFolder();
  outputOf({sourceFolder() / "fixtures/generate-modules", folder});
  outputOf({"env", "-C", folder, ghc, "-v0", "-O", "Main.hs", "-o", "twin", "-with-rtsopts=-ki4m",
            "-optl-Wl,-Map=link.map"});
  outputOf({"strip", "-o", folder / "stripped", folder / "twin"});
  return folder;
}

fs::path archiveOf(const std::string& package) {
  const auto field = [&](const char* name) {
    return std::string(trim(outputOf({systemGhc() + "-pkg", "field", "--simple-output", package, name})));
  };
  return fs::path(words(field("library-dirs")).at(0)) / ("libHS" + field("key") + ".a");
}

}  // namespace

TEST_CASE("the installed GHC names 90% of library frames, and none wrongly") {
  const std::string core = "base|containers|ghc-.*|bytestring|transformers|rts";
  for (const Score& score : {parkedScore(core), vectorScore(core), vectorScore("vector|primitive")}) {
    CAPTURE(score.result["wrong"].dump());
    REQUIRE(score["with_symbol"] > 300);
    CHECK(score["right_symbol"] >= 0.9 * score["with_symbol"]);
    CHECK(score["wrong_symbol"] == 0);
  }
  const Score own = parkedScore("");
  CHECK(own["frames"] > 50);
  CHECK(own["wrong_symbol"] + own["wrong_module"] == 0);
}

TEST_CASE("--libraries names only what is in its archives, and keeps an index that it can do without") {
  const fs::path store = scratchFolder();
  const fs::path archive = store / "deep" / archiveOf("primitive").filename();
  create_directories(archive.parent_path());
  fs::copy_file(archiveOf("primitive"), archive);
  // Other tests write to the usual cache meanwhile.
  const fs::path cache = scratchFolder() / "ghc-core-analyze";
  const auto score = [&](const std::string& archives) {
    return vectorScore(archives, {"--no-installed-libraries", "--libraries", store}, cache.parent_path());
  };
  const Score first = score("primitive");
  CHECK(first["right_symbol"] >= 0.9 * first["with_symbol"]);
  CHECK(score("vector|base")["right_symbol"] == 0);

  std::vector<fs::path> indexes = filesBelow(cache / "libraries");
  std::erase_if(indexes, [](const fs::path& file) { return !contains(file.native(), ".index"); });
  REQUIRE(indexes.size() == 1);
  const std::string index = readFile(indexes[0]);
  fs::resize_file(indexes[0], index.size() / 2);
  // What was matched before is remembered too, and would spare the index.
  fs::remove_all(cache / "matches");
  CHECK(score("primitive")["right_symbol"] == first["right_symbol"]);
  CHECK(readFile(indexes[0]) == index);

  SECTION("damage costs names, and no more") {
    std::mt19937 random(3);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
    const auto damaged = [&](std::string bytes, size_t from) {
      for (int i = 0; i < 2000; ++i)
        bytes[from + random() % (bytes.size() - from)] = static_cast<char>(random());
      return bytes;
    };
    writeFile(indexes[0], damaged(index, 32));
    fs::remove_all(cache / "matches");
    CHECK(score("primitive")["wrong_symbol"] == 0);
    writeFile(archive, damaged(readFile(archive), 8));
    CHECK(score("primitive")["right_symbol"] < first["right_symbol"]);

    fs::remove(archive);
    fs::copy_file(archiveOf("primitive"), store / "libHSprimitive-0.1-OtherBuild.a");
    CHECK(score("primitive")["right_symbol"] == 0);
  }
}

TEST_CASE("libraries are those of the program's own release, whichever release its table is from") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  const Death& death = crash(compileWith(*ghc, "portable", "strip -finfo-table-map -threaded"), "safe");
  const Json report = jsonReport(death, {"--libraries", fs::path(*ghc).parent_path() / "../lib"});
  CHECK(report["warnings"].empty());
  CHECK(inOrder({"stg_catch_frame_info", "hs_main"}, column(crashedOsThread(report)["frames"], "symbol")));
}

TEST_CASE("--libraries says so if it has nothing for this GHC") {
  const fs::path store = scratchFolder() / "ghc-7.0.1";
  create_directories(store);
  writeFile(store / "libHSbase-4.3.a", "!<arch>\n");
  const Json report =
      jsonReport(crash(compile("parked", "strip"), ""), {"--libraries", store, "--max-frames", "10"});
  CHECK(column(report["warnings"], "code") == Words{"libraries-unusable"});
}

TEST_CASE("a module is inferred for 70% of frames, and at most 1% are wrong") {
  const Words bare = {"--no-installed-libraries"};
  const fs::path folder = generatedModules("ghc");
  std::vector<Score> scores = {scoreOf(folder / "stripped", folder / "twin", "", bare),
                               vectorScore("vector|primitive", bare),
                               scoreOf(folder / "twin", folder / "twin", ".*", bare)};
  CHECK(scores[0].result["modules"] >= 20);
  if (const auto ghc = recentGhc()) {
    const fs::path recent = generatedModules(*ghc);
    scores.push_back(scoreOf(recent / "stripped", recent / "twin", "", bare));
  }
  for (const Score& score : scores) {
    CAPTURE(score.result["wrong"].dump());
    CHECK(score["frames"] > 500);
    CHECK(score["right_module"] >= 0.7 * score["frames"]);
    CHECK(score["wrong_module"] <= 0.01 * score["frames"]);
  }
}

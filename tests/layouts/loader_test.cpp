#include <random>

#include "layouts/catalog.h"
#include "layouts/table_file.h"
#include "support/error.h"
#include "tables.h"

using namespace gca;
using namespace gca::test;

namespace {

std::string refusalOf(std::string_view text) {
  const CommandResult result = runAnalyzer({"layout", "list", "--layouts", folderWithTable(text)});
  CHECK(result.status == 1);
  CHECK_THAT(result.errors, has("mine.json"));
  return result.errors;
}

}  // namespace

TEST_CASE("a bad table is refused with its file and the field") {
  const std::vector<std::pair<std::string, Json>> faults = {
      {"/format", 2},
      {"/ghc_version", "nine"},
      {"/also_for", Json::array({"9.8.1"})},
      {"/arch", "sparc"},
      {"/os", "plan9"},
      {"/unregisterised", "no"},
      {"/ways/threaded", 3},
      {"/ways/vanilla/StgTSO.id", nullptr},
      {"/ways/vanilla/StgTSO.id", 48},
      {"/ways/vanilla/StgTSO.id", Json::array({48, 3})},
      {"/ways/vanilla/StgTSO.id", Json::array({-8, 8})},
      {"/ways/vanilla/StgTSO.id", Json::array({"48", 8})},
      {"/ways/vanilla/StgTSO.stackobj", Json::array({24, 4})},
      {"/ways/profiling/StgTSO.prof.cccs", nullptr},
      {"/ways/threaded debug/sizeof(generation)", 0},
      {"/ways/vanilla/MBLOCK_SHIFT", 64},
      {"/ways/vanilla/STOP_FRAME", 30},
      {"/ways/vanilla/STOP_FRAME", 300},
  };
  for (const auto& fault : faults) {
    Json table = shippedJson("9.6.6-x86_64");
    table[Json::json_pointer(fault.first)] = fault.second;
    CAPTURE(fault.first, fault.second.dump());
    CHECK_THAT(refusalOf(table.dump()), has(formatText("\"{}\"", baseName(fault.first))));
  }
  CHECK_THAT(refusalOf(""), has("not JSON"));
  CHECK_THAT(refusalOf("[]"), has("not a JSON object"));
  CHECK_THAT(refusalOf(shippedText("9.6.6-x86_64").substr(0, 900)), has("at line"));
}

TEST_CASE("a table that names an OS is tried only for that OS, and one that names none for both") {
  Json table = shippedJson("9.6.6-x86_64");
  const auto isOffered = [&](Os os) {
    const Catalog catalog({folderWithTable(table.dump())});
    return std::ranges::any_of(catalog.candidates(GhcVersion::parse("9.6.6"), Arch::X86_64, os),
                               [](const Catalog::Item* item) { return !item->file().empty(); });
  };
  CHECK(isOffered(Os::Linux));
  CHECK(isOffered(Os::MacOs));
  table["os"] = "macos";
  CHECK(!isOffered(Os::Linux));
  CHECK(isOffered(Os::MacOs));
  CHECK(Json::parse(formatTable(parseTable(table.dump()))) == table);
}

TEST_CASE("a folder with no table is refused") {
  const CommandResult result = runAnalyzer({"layout", "list", "--layouts", scratchFolder()});
  CHECK(result.status == 1);
  CHECK_THAT(result.errors, has("layout generate"));
}

TEST_CASE("a table still loads after an editor has saved it, or a later release has added to it") {
  const std::string original = shippedText("9.6.6-x86_64");
  std::string saved = "\xef\xbb\xbf// Copied from the build server.\r\n";
  for (const std::string_view line : split(original, '\n')) saved += formatText("{} \r\n", line);
  CHECK(formatTable(parseTable(saved)) == original);

  Json later = Json::parse(original);
  later["made_on"] = "Tuesday";
  later["ways"]["vanilla"]["StgTSO.new_field"] = {8, 8};
  CHECK(formatTable(parseTable(later.dump())) == original);
}

TEST_CASE("a table with any one number changed either loads or is refused with a field named") {
  const Table original = parseTable(shippedText("9.6.6-x86_64"));
  std::mt19937_64 random(3);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same cases in every run
  unsigned refused = 0;
  for (const auto& entry : original.ways.at("vanilla")) {
    Table table{.target = original.target, .ways = {*original.ways.find("vanilla")}};
    table.ways["vanilla"][entry.first][random() % entry.second.size()] = random() >> random() % 64;
    try {
      const Layout layout = table.layout({});
      CHECK(layout.blockSize() < layout.megablockSize());
    } catch (const InputError& error) {
      CHECK_THAT(error.what(), has("(way \"vanilla\")"));
      ++refused;
    }
  }
  CHECK(refused > original.ways.at("vanilla").size() / 2);
}

#include <random>

#include "edited_core.h"

using namespace gca;
using namespace gca::test;

namespace {

/// Puts the entries of the note of files, and the segments that are loaded, in any order.
void shuffleMappings(EditedCore& core, std::mt19937& random) {
  const uint64_t note = core.noteOffset(NT_FILE);
  const uint64_t count = fieldAt(asBytes(core.bytes), note, 8);
  REQUIRE(count > 10);
  constexpr uint64_t entrySize = 24;
  const uint64_t table = note + 16;
  std::vector<std::pair<std::string, std::string>> entries;
  for (uint64_t i = 0, text = table + count * entrySize; i < count;
       ++i, text += entries.back().second.size()) {
    entries.emplace_back(core.bytes.substr(table + i * entrySize, entrySize),
                         formatText("{}{}", textAt(asBytes(core.bytes), text), '\0'));
  }
  std::shuffle(entries.begin(), entries.end(), random);
  std::string ranges;
  std::string paths;
  for (const auto& [range, path] : entries) {
    ranges += range;
    paths += path;
  }
  core.bytes.replace(table, ranges.size() + paths.size(), ranges + paths);

  std::shuffle(core.segments.begin() + 1, core.segments.end(), random);
  std::memcpy(&core.bytes.at(fieldAt(asBytes(core.bytes), offsetof(Elf64_Ehdr, e_phoff), 8)),
              core.segments.data(), core.segments.size() * sizeof(Elf64_Phdr));
}

}  // namespace

TEST_CASE("the order of a core's mappings changes nothing in its report") {
  const Death& death = cause("abort");
  const Json plain = jsonReport(death);
  REQUIRE(inOrder({"raise", "abort", "die_in_c"}, column(crashedOsThread(plain)["frames"], "function")));
  for (unsigned seed = 0; seed < 5; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    EditedCore core(death);
    shuffleMappings(core, random);
    const Death shuffled = core.saved();
    requireSameReport(
        jsonFromShell(shuffled.folder, seed % 2 == 0 ? "$GCA --json core" : "cat core | $GCA --json -"),
        plain);
  }
}

#include "edited_core.h"
#include "harness/shrunk.h"

using namespace gca;
using namespace gca::test;

namespace {

/// A part of each secret, whether it is in the arguments, in the environment or made by the program.
const std::string mark = "Zq7Xw9Kp";

/// The last variable lies just before the executable's path. `padding` moves that within its word.
std::string environment(size_t padding) {
  return formatText("FIRST={}-first MIDDLE={}-middle LAST={}{}", mark, mark, std::string(padding, 'x'), mark);
}

void requireNoSecrets(const Death& death) {
  const std::string whole = readFile(death.core);
  for (const std::string place : {"argument", "first", "middle", "pinned-7", "movable-7", "malloc"})
    REQUIRE(contains(whole, formatText("{}-{}", mark, place)));
  const Death small = shrunk(death);
  // A String is a list, which no search for its text would find. So little of the heap may be left.
  constexpr uint64_t heapStart = 0x4200000000;
  uint64_t heapBytes = 0;
  for (const Elf64_Phdr& segment : EditedCore(small).segments)
    heapBytes += segment.p_vaddr - heapStart < uint64_t{1} << 40U ? segment.p_filesz : 0;
  CHECK((heapBytes > 0 && heapBytes < 50'000));
  const CommandResult bundled = shell(scratchFolder(), "$GCA bundle --small $1 $2 -o - | tar --zstd -xO core",
                                      {death.core, death.executable});
  REQUIRE(bundled.status == 0);
  CHECK_THAT(bundled.errors, has("no arguments and no environment"));
  for (const std::string& kept : {readFile(small.core), bundled.output}) {
    REQUIRE(kept.starts_with("\177ELF"));
    for (const std::string& piece : {mark.substr(0, 6), mark.substr(2), mark.substr(4) + '\0'})
      CHECK(kept.find(piece) == std::string::npos);
  }
}

/// The core that `run` saves of a command.
Death savedByRun(const std::string& command) {
  const std::filesystem::path folder = scratchFolder();
  shell(folder,
        formatText("env {} $GCA run --save-core core -- {} {}-argument", environment(0), command, mark));
  return {folder / "core", jsonOf({folder / "core"})["process"]["executable"].get<std::string>()};
}

}  // namespace

TEST_CASE("no secret of the arguments, the environment, the heap, a stack or a variable is in a small core") {
  const auto [flags, options, padding] = GENERATE(table<std::string, std::string, size_t>({
      {"", "", 0},
      {"strip", "--gcore", 1},
      {"-threaded", "", 2},
      {"-dynamic", "", 3},
  }));
  CAPTURE(flags, options);
  const std::filesystem::path program = compile("stale-secrets", flags);
  const std::string command = formatText("{} {} {}-argument", environment(padding), program.string(), mark);
  requireNoSecrets({crash("/usr/bin/env", command, options).core, program});
}

TEST_CASE("no secret is in the small form of a core that run saved") {
  const Death death = savedByRun(compile("stale-secrets", "-threaded"));
  requireNoSecrets(death);
  const Json report = jsonReport(death);
  CHECK(crashedHaskellThread(report)["label"] == "keeper");
}

TEST_CASE("no secret is in a small core of runghc, whose interpreted frames keep their names") {
  const std::string folder = sourceFolder() / "fixtures/programs/stale-secrets";
  const Death death = savedByRun(formatText("runghc -i{} {}/Script.hs", folder, folder));
  requireNoSecrets(death);
  const Json report = jsonReport(death);
  CHECK(inOrder({"withSecrets"}, column(crashedHaskellThread(report)["frames"], "function")));

  // The analysis of this large core needs more memory than its compression, so a core can outlive it.
  const CommandResult starved =
      shell(scratchFolder(), "cat $1 | (ulimit -d 9000; $GCA shrink - -o out); zstd -dc <out | cmp - $1",
            {death.core});
  CHECK(starved.status == 0);
  CHECK_THAT(starved.errors, has("kept the whole core"));
}

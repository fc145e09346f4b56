#include "forms.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a bundle gives the plain core's report, with none of the crashed machine's files") {
  const auto folder = scratchFolder();
  const Json plain = jsonReport(arrival());
  const Json bundled = jsonFromShell(
      folder, "$GCA bundle $1; mkdir empty; $GCA --json --sysroot empty *.tar.zst", {arrival().core});
  requireSameReport(bundled, plain);
  CHECK(bundled["process"]["time"] == plain["process"]["time"]);
  CHECK(bundled["modules"].size() > 4);
  const std::string name = formatText("arrivals-{}.bundle.tar.zst", arrival().pid);
  for (const std::string& file : column(bundled["modules"], "file"))
    CHECK((file == "[vdso]" || file.starts_with(name + ":root/")));
  CHECK(status(folder / name).permissions() == std::filesystem::perms(0600));
  CHECK_THAT(shell(folder, "$GCA bundle $1", {arrival().core}).errors, has("exists already"));
  CHECK(shell(folder, "$GCA bundle $1 -o $1", {name}).status == 2);

  // Unpacked by tar it is a container's root, from which a bundle can be made again.
  requireSameReport(
      jsonFromShell(folder, "zstd -dc $1 | tar -x; $GCA bundle core --sysroot root -o - | $GCA --json -",
                    {name}),
      plain);
  const CommandResult later =
      shell(folder, "echo 'format 2' >ghc-*-bundle; tar -c ghc-*-bundle core | $GCA -");
  CHECK(later.status == 1);
  CHECK_THAT(later.errors, has("later format"));
}

TEST_CASE("an executable with spaces and another script in its path is found, moved and bundled") {
  const auto folder = scratchFolder();
  const auto executable = folder / "my программа" / "名 前";
  create_directory(executable.parent_path());
  copy_file(arrival().executable, executable);
  const Death& death = crash(executable, "safe");
  const Json plain = jsonReport(death);
  requireSameReport(jsonOf({death.core}), plain);
  textOf({"bundle", death.core, "-o", folder / "bundle"});
  rename(executable, folder / "moved");
  CHECK_THAT(runAnalyzer({death.core}).errors, has("名 前") && has("was not found") && has("--search"));
  requireSameReport(jsonOf({folder / "bundle"}), plain);
  requireSameReport(jsonOf({death.core, "--search", folder}), plain);
}

TEST_CASE("an executable that was deleted while it ran is found when it is back") {
  const auto folder = scratchFolder();
  const auto executable = folder / "program";
  copy_file(arrival().executable, executable);
  // The launcher keeps the file open, removes it, and starts it through the descriptor.
  writeFile(folder / "launch", formatText("exec 3<{}; /bin/rm {}; exec /proc/self/fd/3 safe",
                                          executable.string(), executable.string()));
  const Death& death = crash("/bin/sh", (folder / "launch").string());
  REQUIRE(contains(readFile(death.core), "program (deleted)"));
  copy_file(arrival().executable, executable);
  CHECK(haskellTraces(jsonOf({death.core})) == haskellTraces(jsonReport(arrival())));
}

TEST_CASE("a bundle takes a separate debug file along") {
  const auto folder = scratchFolder();
  requireSameReport(jsonFromShell(folder, R"(
    mkdir made; objcopy --only-keep-debug $2 made/orders.debug
    objcopy --strip-all --add-gnu-debuglink=made/orders.debug $2 made/orders
    $GCA bundle $1 made/orders -o packed; rm -r made; $GCA --json packed)",
                                  {sample().core, sample().executable}),
                    jsonReport(sample()));
}

TEST_CASE("a bundle that cannot be written leaves the file behind a link as it was") {
  const auto folder = scratchFolder();
  const CommandResult result =
      shell(folder, "echo old >kept; ln -s kept link; ulimit -f 4; $GCA bundle $1 $2 -o link",
            {sample().core, sample().executable});
  CHECK(result.status == 1);
  CHECK(readFile(folder / "link") == "old\n");
}

TEST_CASE("whatever is bundled can be read again") {
  const Words files = {sample().core, sample().executable, arrival().executable};
  const Json forced = jsonFromShell(scratchFolder(), "$GCA bundle $1 $3 --force -o - | $GCA --json -", files);
  CHECK(warningsOf(forced).at(0) == "executable-mismatch");
  requireSameReport(jsonFromShell(scratchFolder(),
                                  "cp $1 c; truncate -s 3G c; $GCA bundle c $2 -o - | $GCA --json -", files),
                    jsonReport(sample()));
}

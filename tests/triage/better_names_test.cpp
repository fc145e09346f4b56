#include "crashes.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a store's cores are read again when better names are given, and only then") {
  const fs::path stripped = compile("bugs", "strip");
  const fs::path twin = stripped.parent_path() / "twin/bugs";
  const fs::path folder = scratchFolder();
  fs::create_directories(folder / "builds");
  fs::copy_file(crash(stripped, "order 1").core, folder / "core");
  const bool inArchive = GENERATE(false, true);
  if (inArchive) shell(folder, "tar -cf cores.tar core");
  const auto signatureWith = [&](const Words& options) -> std::string {
    Words command = {folder / (inArchive ? "cores.tar" : "core"), "--store", folder / "store",
                     "--no-installed-libraries"};
    command.insert(command.end(), options.begin(), options.end());
    return triageJson(command)["groups"].at(0)["signature"];
  };
  const auto timesRead = [&] {
    return std::ranges::count(readFile(filesBelow(folder / "store").at(0)), '\n');
  };
  const Words search = {"--search", folder / "builds"};
  CHECK_THAT(signatureWith(search), !has("Main.saveOrder"));

  // The build of another program has nothing for this core.
  fs::copy_file(compile("orders", "-g"), folder / "builds/other");
  CHECK_THAT(signatureWith(search), !has("Main.saveOrder"));
  CHECK(timesRead() == 1);

  fs::copy_file(twin, folder / "builds/unstripped");
  const Words better = inArchive ? search : Words{"--rebuilt", twin};
  CHECK_THAT(signatureWith(better), has("Main.saveOrder"));
  CHECK_THAT(signatureWith(better), has("Main.saveOrder"));
  CHECK_THAT(signatureWith({}), has("Main.saveOrder"));
  CHECK(timesRead() == 2);

  // A new source that gives worse names than the store has does not replace those.
  CHECK_THAT(signatureWith({"--libraries", scratchFolder()}), has("Main.saveOrder"));
  CHECK(timesRead() == 3);
}

#include "stripped/twins.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;
namespace fs = std::filesystem;

namespace {

const Death& ordersDeath() { return crash(compile("orders", "strip -g"), ""); }

bool hasNames(const Json& report) {
  return inOrder({"list_price", "price_of", "quote", "processOrder", "main"}, crashedFunctions(report));
}

bool hasLines(const Json& report) {
  return hasNames(report) &&
         inOrder({"prices.c", "Main.hs"}, column(crashedOsThread(report)["frames"], "file"));
}

std::string buildIdOf(const Death& death) {
  const std::string notes = outputOf({"readelf", "-n", death.executable});
  return notes.substr(notes.find("Build ID: ") + 10, 40);
}

void keepDebugOnly(const Death& death, const fs::path& file) {
  create_directories(file.parent_path());
  outputOf({"objcopy", "--only-keep-debug", twinOf(death.executable), file});
}

}  // namespace

TEST_CASE("names and lines come from a twin or a debug file, found by build ID") {
  const Death& death = ordersDeath();
  CHECK(!hasNames(jsonReport(death)));
  CHECK(hasLines(jsonReport(death, {"--search", twinOf(death.executable).parent_path()})));

  const fs::path folder = scratchFolder();
  keepDebugOnly(death, folder / "deep/any-name");
  CHECK(hasLines(jsonReport(death, {"--search", folder})));

  const fs::path root = scratchFolder();
  const std::string id = buildIdOf(death);
  keepDebugOnly(death, root / "usr/lib/debug/.build-id" / id.substr(0, 2) / (id.substr(2) + ".debug"));
  CHECK(hasLines(jsonReport(death, {"--sysroot", root})));

  const Json misled = jsonReport(death, {"--search", compile("causes").parent_path()});
  CHECK(crashedFunctions(misled) == crashedFunctions(jsonReport(death)));
}

TEST_CASE("with no build ID, a twin is known by its code and a debug file by its link") {
  const fs::path folder = scratchFolder();
  const fs::path program = folder / "orders";
  const fs::path twin = folder / "twin/orders";
  create_directories(folder / "twin");
  outputOf({"objcopy", "-R", ".note.gnu.build-id", compile("orders", "-g"), twin});
  outputOf({"strip", "-o", program, twin});
  const Death& death = crash(program, "");
  CHECK(!hasNames(jsonReport(death)));
  CHECK(hasLines(jsonReport(death, {"--search", folder / "twin"})));

  keepDebugOnly(death, folder / ".debug/orders.debug");
  outputOf({"objcopy", "--add-gnu-debuglink", folder / ".debug/orders.debug", program});
  CHECK(hasLines(jsonReport(death)));
  writeFile(folder / ".debug/orders.debug", readFile(folder / ".debug/orders.debug") + "another checksum");
  CHECK(!hasNames(jsonReport(death)));
}

TEST_CASE("names come from .gnu_debugdata") {
  const Death& death = ordersDeath();
  const fs::path folder = scratchFolder();
  keepDebugOnly(death, folder / "symbols");
  outputOf({"strip", "--strip-debug", folder / "symbols"});
  outputOf({"xz", "-1", folder / "symbols"});
  outputOf({"objcopy", "--add-section", ".gnu_debugdata=" + (folder / "symbols.xz").string(),
            death.executable, folder / "orders"});
  const Words functions = crashedFunctions(jsonOf({death.core, folder / "orders"}));
  CAPTURE(functions);
  CHECK(inOrder({"price_of", "main"}, functions));
}

TEST_CASE("a debuginfod server is asked with --debuginfod, and only then") {
  const Death& death = ordersDeath();
  const fs::path folder = scratchFolder();
  const fs::path served = folder / "served/buildid" / buildIdOf(death);
  keepDebugOnly(death, served / "debuginfo");
  const auto report = [&](const Words& arguments) {
    Words command = {sourceFolder() / "tests/stripped/with-debuginfod", folder, analyzerPath(), "--json"};
    command.insert(command.end(), arguments.begin(), arguments.end());
    return Json::parse(outputOf(command));
  };
  CHECK(!hasNames(report({death.core, death.executable})));
  CHECK(readFile(folder / "requests").empty());
  CHECK(hasLines(report({"--debuginfod", death.core, death.executable})));
  CHECK_THAT(readFile(folder / "requests"), has(buildIdOf(death) + "/debuginfo"));

  fs::copy_file(death.executable, served / "executable");
  CHECK(hasLines(report({"--debuginfod", "--sysroot", scratchFolder(), death.core})));
}

TEST_CASE("debuginfod's failures are told") {
  const auto [answer, reason] =
      GENERATE(table<std::string, std::string>({{"404", "has none (HTTP 404)"},
                                                {"401", "wants credentials (HTTP 401)"},
                                                {"503", "failed (HTTP 503)"},
                                                {"silence", "did not answer in time"}}));
  CAPTURE(answer);
  const Death& death = ordersDeath();
  const auto run = [&, &status = answer](const Words& arguments) {
    const fs::path folder = scratchFolder();
    writeFile(folder / "answer", status);
    Words command = {sourceFolder() / "tests/stripped/with-debuginfod", folder, analyzerPath(),
                     "--debuginfod"};
    command.insert(command.end(), arguments.begin(), arguments.end());
    return runCommand(command);
  };
  const Json warnings = Json::parse(run({"--json", death.core, death.executable}).output)["warnings"];
  CHECK(warnings.at(0)["code"] == "debuginfod-failed");
  CHECK_THAT(warnings.dump(), has("no debug file for orders: the server " + reason));
  if (answer != "silence") CHECK_THAT(run({"--sysroot", scratchFolder(), death.core}).errors, has(reason));
}

TEST_CASE("the file that dwz shares is found under --sysroot and --search, and is bundled") {
  const fs::path folder = scratchFolder();
  const fs::path root = folder / "root";
  const fs::path shared = root / "usr/lib/debug/.dwz/shop.debug";
  create_directories(shared.parent_path());
  writeFile(folder / "shop.c",
            "static inline int count_the_stock(volatile int* p) { return *p; }\n"
            "int main(int count, char** words) { return count_the_stock((int*)words[count]); }\n");
  for (const char* name : {"shop", "other"})
    outputOf({"gcc", "-g", "-O1", folder / "shop.c", "-o", folder / name});
  outputOf({"dwz", "-m", shared, "-M", "/usr/lib/debug/.dwz/shop.debug", folder / "shop", folder / "other"});
  const Death& death = crash(folder / "shop", "");
  const auto namesInlined = [](const Json& report) {
    return inOrder({"count_the_stock", "main"}, crashedFunctions(report));
  };
  const Json without = jsonReport(death);
  CHECK(!namesInlined(without));
  CHECK(inOrder({"debug-file-missing"}, column(without["warnings"], "code")));
  CHECK(namesInlined(jsonReport(death, {"--sysroot", root})));
  CHECK(namesInlined(jsonReport(death, {"--search", root})));
  textOf({"bundle", death.core, "--search", root, "-o", folder / "bundle"});
  remove_all(root);
  CHECK(namesInlined(jsonOf({folder / "bundle"})));
}

TEST_CASE("a bundle takes the static libraries of --libraries along") {
  const Death& death = ordersDeath();
  const fs::path folder = scratchFolder();
  const fs::path libraries = folder / "libraries";
  create_directories(libraries);
  const fs::path installed(trim(outputOf({"ghc-pkg", "field", "rts", "library-dirs", "--simple-output"})));
  for (const fs::path& file : entriesOf(installed)) {
    if (file.extension() == ".a") create_symlink(file, libraries / file.filename());
  }
  const Words wanted =
      crashedFunctions(jsonReport(death, {"--no-installed-libraries", "--libraries", libraries}));
  REQUIRE(wanted.size() > crashedFunctions(bareReport(death)).size());
  textOf({"bundle", death.core, "--libraries", libraries, "-o", folder / "bundle"});
  remove_all(libraries);
  CHECK(crashedFunctions(jsonOf({folder / "bundle", "--no-installed-libraries"})) == wanted);
}

TEST_CASE("dynamic symbols name a stripped executable") {
  const Json report = bareReport(crash(compile("causes", "strip -optl-rdynamic"), "peek 8"));
  CHECK(crashedHaskellThread(report)["frames"][0]["function"] == "cause");
  CHECK(crashedHaskellThread(report)["frames"][0]["named_by"] == "symbol");
}

#include "corefile/input/open_core.h"
#include "layouts/catalog.h"
#include "macho/rewriting.h"
#include "runtime/scene.h"
#include "versions/truth.h"

// Real Linux cores, rewritten as Mach-O, against the originals, their own runtime's answers and lldb.

using namespace gca;
using namespace gca::test;

namespace {

/// This machine's libraries give an ELF file more names than its Mach-O form.
constexpr const char* noLibraries = "--no-installed-libraries";

/// All that a report says of each Haskell frame that does not depend on the file's format.
Words haskellStacks(const Json& report) {
  Words lines;
  for (const Json& thread : report["haskell_threads"]) {
    lines.push_back(
        formatText("{}{}{}", thread["id"].dump(), thread["status"].dump(), thread["complete"].dump()));
    for (Json frame : thread["frames"]) {
      lines.push_back(formatText("{}{}{}{}", frame["address"].dump(), frame["frame_type"].dump(),
                                 frame["symbol"].dump(), frame["function"].dump()));
    }
  }
  return lines;
}

Words nativeAddresses(const Json& thread) {
  Words addresses;
  for (const Json& frame : thread["frames"]) {
    if (frame["kind"] != "native") break;
    if (!frame.value("inlined", false)) addresses.push_back(frame["address"]);
  }
  return addresses;
}

/// lldb cannot pass Haskell code, so only the C frames above that are compared.
void checkAgainstLldb(const Rewritten& files, const Json& report, bool withFrames) {
  const Json threads = askLldb(files.core, files.executable);
  REQUIRE(threads.size() == report["os_threads"].size());
  for (size_t i = 0; i < threads.size(); ++i) {
    const Json& ours = report["os_threads"][i];
    Json theirs = threads[i]["registers"];
    for (const auto& [name, alias] : {std::pair("fp", "x29"), std::pair("lr", "x30")})
      theirs[alias] = theirs[name];
    REQUIRE(ours["registers"].size() >= 9);
    for (const auto& [name, value] : ours["registers"].items()) CHECK(theirs[name] == value);
    if (!withFrames || ours["crashed"] != true) continue;
    const Words addresses = nativeAddresses(ours);
    Words wanted = column(threads[i]["frames"], "address");
    wanted.resize(addresses.size());
    CHECK(addresses == wanted);
    if (!addresses.empty()) CHECK(threads[i]["frames"][0]["function"] == ours["frames"][0]["function"]);
  }
}

}  // namespace

TEST_CASE("a core rewritten as Mach-O gives the stacks of the original, whatever it leaves out") {
  const std::vector<std::pair<std::string, std::string>> forms = {
      {"safe", ""},
      {"unsafe", "--slide 0x104000"},
      {"haskell", "--wrapped --without notes"},
      {"safe", "--wrapped --slide 0x104000 --without notes,dyld"},
      {"unsafe", "--without text,headers,dyld"},
      {"unsafe", "--without eh_frame,libraries"},
      {"haskell", "--slide 0x4000 --without notes,dyld,text,libraries,exceptions,starts"},
      {"safe", "--slide 0x4000 --without notes,dyld,text,headers,uuid,pagezero"}};
  for (const std::string& target : words("x86_64 9.10.3-aarch64 8.8.4-i386")) {
    for (size_t i = 0; i < forms.size(); ++i) {
      const std::string& mode = forms[i].first;
      CAPTURE(target, mode, forms[i].second);
      const Death death = target == "x86_64" ? portableDeath(mode) : storedDeath(target, mode);
      const Rewritten files =
          rewrite(death, forms[i].second + (target == "x86_64" ? "" : " --sysroot /nowhere"));
      const Json original = jsonOf({death.core, death.executable, noLibraries});
      const Json report = files.report();
      checkAgainstRuntime(report, death.folder, mode);
      CHECK(haskellStacks(report) == haskellStacks(original));
      CHECK(report["runtime"] == original["runtime"]);
      CHECK(report["crash"]["signal"] == "SIGSEGV");
      CHECK_THAT(evidenceOf(report), has("names no signal. SIGSEGV is derived from"));
      CHECK(crashedOsThread(report)["registers"] == crashedOsThread(original)["registers"]);
      CHECK(nativeAddresses(crashedOsThread(report)) == nativeAddresses(crashedOsThread(original)));
      if (i == 0) CHECK(crashedOsThread(report)["id"] == crashedOsThread(original)["id"]);
      // The later forms do not tell lldb where the executable is, or have no tables. On i386 it loses a
      // frame of this Linux code, which the original core has; code built for Darwin is compared elsewhere.
      checkAgainstLldb(files, report, i < 3 && target != "8.8.4-i386");
    }
  }
}

TEST_CASE("libraries are named from their files, and without those from the core's memory") {
  const Death& death = crash(compile("causes", "-threaded"), "abort");
  const Words wanted = nativeAddresses(crashedOsThread(jsonReport(death)));
  for (const std::string& options : words("--wrapped --without=notes --without=text")) {
    CAPTURE(options);
    const Rewritten files = rewrite(death, options);
    const bool inCore = options != "--without=text";
    const Json report =
        inCore ? jsonOf({files.core, files.executable, "--sysroot", scratchFolder()}) : files.report();
    CHECK(report["crash"]["signal"] == "SIGABRT");
    CHECK(report["crash"]["kind"] == "foreign-code");
    CHECK(nativeAddresses(crashedOsThread(report)) == wanted);
    CHECK(inOrder({"raise", "abort"}, column(crashedOsThread(report)["frames"], "function")));
    CHECK(inOrder({"library-missing"}, warningCodes(report)) == false);
  }
  const Json bare = rewrite(death, "--without text,libraries").report();
  CHECK(inOrder({"library-missing"}, warningCodes(bare)));
  CHECK(crashedHaskellThread(bare)["complete"] == true);
}

TEST_CASE("a .dSYM bundle gives the lines of Haskell and C") {
  const Death& death = crash(compile("orders", "-g"), "");
  const auto places = [](const Json& report) {
    Words found;
    for (Json frame : crashedOsThread(report)["frames"]) {
      const std::string file = frame["file"].is_string() ? frame["file"] : "";
      if (file == "Main.hs" || file == "prices.c")
        found.push_back(frame["function"].dump() + frame["line"].dump());
    }
    return found;
  };
  const Words wanted = places(jsonReport(death));
  REQUIRE(wanted.size() >= 5);
  const Rewritten files = rewrite(death);
  CHECK(places(files.report()) == wanted);

  const auto elsewhere = scratchFolder();
  std::filesystem::rename(files.executable.string() + ".dSYM", elsewhere / "other.dSYM");
  CHECK(places(files.report()).empty());
  CHECK(places(jsonOf({files.core, files.executable, "--search", elsewhere})) == wanted);

  outputOf({analyzerPath(), "bundle", files.core, files.executable, "--search", elsewhere, "--output",
            elsewhere / "b"});
  CHECK(places(jsonOf({elsewhere / "b"})) == wanted);
}

TEST_CASE("the runtime's writable reserve is not taken for heap") {
  const auto census = [](const Words& files) {
    Words command = {"prlimit", "--cpu=10", analyzerPath(), "heap", "census", "--json"};
    command.insert(command.end(), files.begin(), files.end());
    Json found = Json::parse(outputOf(command));
    found.erase("warnings");
    return found;
  };
  // The first heap takes more than one of XNU's regions.
  for (const auto& [death, options] :
       {std::pair(crash(compile("portable", "-threaded"), "safe +RTS -A150m"), "--whole-reserve"),
        std::pair(storedDeath("9.10.3-aarch64", "safe"), "--sysroot /nowhere")}) {
    INFO(options);
    const Rewritten files = rewrite(death, options);
    CHECK(files.report()["runtime"]["heap_bytes"] == jsonReport(death)["runtime"]["heap_bytes"]);
    const Json wanted = census({death.core, death.executable, noLibraries});
    CHECK(census({files.core, files.executable, noLibraries}) == wanted);
    const auto bundle = scratchFolder() / "bundle";
    textOf({"bundle", files.core, files.executable, "--sysroot", files.root, "-o", bundle});
    CHECK(census({bundle, noLibraries}) == wanted);
  }
}

TEST_CASE("a core that holds its executable is bundled, and one that lacks it is read with --force") {
  const Rewritten files = rewrite(portableDeath("safe"));
  const Json wanted = files.report();
  remove(files.executable);
  const auto bundle = scratchFolder() / "bundle";
  textOf({"bundle", files.core, "--sysroot", files.root, "-o", bundle});
  CHECK(haskellStacks(jsonOf({bundle})) == haskellStacks(wanted));

  const Rewritten bare = rewrite(portableDeath("safe"), "--without text");
  remove(bare.executable);
  CHECK_THAT(runAnalyzer({bare.core, "--sysroot", bare.root}).errors,
             has("(UUID ") && has("It died of SIGSEGV"));
  const Json forced = jsonOf({bare.core, "--sysroot", bare.root, "--force"});
  CHECK(forced["crash"]["fault_address"] == wanted["crash"]["fault_address"]);
  CHECK(inOrder({"executable-missing", "runtime-missing"}, warningCodes(forced)));
}

TEST_CASE("Darwin's larger mutexes are noticed, and change no stack") {
  const Death& death = portableDeath("safe");
  const Catalog catalog;
  const auto sparksOffset = [&](const Words& files) {
    FileFinder finder;
    const Process process = openCore({{files.begin(), files.end()}}, finder);
    const Scene scene(process, catalog, {});
    REQUIRE(scene.rts() != nullptr);
    return scene.rts()->layout().capabilitySparks;
  };
  const uint64_t onLinux = sparksOffset({death.core, death.executable});
  // Five words lie between the lock, of 40 bytes, and the sparks.
  const Rewritten files = rewrite(death, formatText("--darwin-mutexes {}", onLinux - 80));
  CHECK(sparksOffset({files.core, files.executable}) == onLinux + 24);
  const Json report = files.report();
  checkAgainstRuntime(report, death.folder, "safe");
  CHECK(haskellStacks(report) == haskellStacks(jsonReport(death, {noLibraries})));

  const Rewritten plain = rewrite(death);
  CHECK(sparksOffset({plain.core, plain.executable}) == onLinux);
}

TEST_CASE("a symbol is measured as large as the ELF file said that it is") {
  for (const Death& death : {portableDeath("safe"), storedDeath("9.10.3-aarch64", "safe")}) {
    FileFinder finder;
    const auto elf = finder.open(death.executable);
    const auto mach = finder.open(rewrite(death, "--without starts,libraries").executable);
    size_t count = 0;
    size_t tooLarge = 0;
    size_t exact = 0;
    for (const Symbol& symbol : elf->symbols().all()) {
      if (!symbol.name().ends_with("_info") || symbol.size == 0) continue;
      const uint64_t shift = mach->entry() - elf->entry();
      const Symbol* behind = mach->symbols().covering(symbol.address + symbol.size + shift);
      const Symbol* last = mach->symbols().covering(symbol.address + symbol.size - 1 + shift);
      ++count;
      if (last != nullptr && last->address == symbol.address + shift) ++exact;
      if (behind != nullptr && behind->address == symbol.address + shift) ++tooLarge;
    }
    CAPTURE(death.executable, count, tooLarge, exact);
    CHECK(exact * 100 > count * 95);
    CHECK(count > 500);
    CHECK(tooLarge * 100 < count);
  }
}

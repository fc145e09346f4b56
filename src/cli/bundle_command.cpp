#include <unistd.h>

#include <iostream>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/output.h"
#include "corefile/input/bundle.h"
#include "naming/all_names.h"
#include "runtime/discover/find_runtime.h"
#include "session/shrink.h"
#include "support/files.h"
#include "support/spool.h"

namespace gca {
namespace {

/// The program's name comes from the core, so only its harmless characters are kept.
std::string defaultBundleName(const Process& process) {
  std::string name(baseName(process.executable()->path).substr(0, 64));
  for (char& each : name) {
    if (std::isalnum(static_cast<uint8_t>(each)) == 0 && (each != '-' || &each == name.data())) each = '_';
  }
  return concat(name, process.pid ? concat("-", *process.pid) : "", ".bundle.tar.zst");
}

/// Those of `search` that may name the executable's code, and any that came with it.
std::vector<std::shared_ptr<MappedFile>> staticLibrariesOf(const Process& process,
                                                           const LibrarySearch& search,
                                                           std::vector<Warning>& warnings) {
  const auto [runtime, identity] = findRuntimeModule(process);
  const std::shared_ptr<const Image>& executable = process.executable()->image;
  if (!executable || !identity || !identity->version) {
    if (!search.folders.empty())
      warn(warnings, "libraries-unusable", "--libraries was not used, as the program's GHC is not known.");
    return {};
  }
  std::vector<std::shared_ptr<MappedFile>> files;
  for (const StaticLibrary& library :
       chooseArchives(search, *executable, *identity->version, identity->way.value_or(Way{}), warnings)) {
    if (hasOtherBuildOf(*executable, library.path)) continue;
    if (auto file = library.open(); fileKind(file->bytes()) == FileKind::StaticLibrary)
      files.push_back(std::move(file));
  }
  return files;
}

struct BundleCommand {
  CoreOptions core;
  LookupOptions lookup;
  ContentOptions content;
  std::string output;
  bool small = false;

  /// Nothing unless a machine with no other file gets `wanted` from it.
  std::optional<Bundle> leanBundle(const CoreFiles& files, const Process& process, const FileFinder& finder,
                                   const Report& wanted, const Catalog& catalog, NamingOptions naming) const {
    const std::shared_ptr<const Image>& executable = process.executable()->image;
    if (!executable || executable->path() == "[core]") return std::nullopt;
    naming.systemLines = true;
    NamedFile file(executable, catalog, lookup.version(), naming);
    Bundle lean = leanBundleOf(files, process, finder,
                               executable->debugFileOf(findAllNames(file, naming.rebuilt.get()).code));
    const TemporaryFolder emptyRoot;
    FileFinder elsewhere({.sysroot = emptyRoot.path()});
    for (const auto& each : lean.files) elsewhere.hold(each);
    const CoreFiles bundled{files.core, elsewhere.open(lean.files.front()), files.force};
    const Report found =
        Session(readCore(bundled, elsewhere), catalog, {.naming = {.installedLibraries = false}}).report();
    return differenceOf(wanted, found, false).empty() ? std::optional(std::move(lean)) : std::nullopt;
  }

  void run() const {
    const CoreInput input = core.input();
    if (output == "-" && isatty(STDOUT_FILENO) == 1)
      throw UsageError("a bundle is not for a terminal. Redirect it, or name a file with --output");
    FileFinder finder(lookup.searchPaths());
    CoreFiles files = gatherFiles(input, finder);
    const AnalysisOptions options = content.analysis(lookup);
    std::optional<Catalog> catalog;
    std::optional<ShrunkCore> shrunk;
    if (small) {
      shrunk = shrinkCore(files, finder, catalog.emplace(lookup.catalog()), options);
      files.core.file = std::make_shared<MappedFile>(shrunk->file.get(), files.core.file->path());
    }
    const Process process = readCore(files, finder);
    std::vector<Warning> warnings = shrunk ? shrunk->warnings : process.warnings;
    std::optional<Bundle> lean =
        shrunk ? leanBundle(files, process, finder, shrunk->report, *catalog, options.naming) : std::nullopt;
    const LibrarySearch search{options.naming.libraries, false};
    const Bundle bundle =
        lean ? std::move(*lean)
             : bundleOf(files, process, finder, staticLibrariesOf(process, search, warnings));
    std::ranges::copy(process.imageWarnings(), std::back_inserter(warnings));
    for (const Warning& warning : warnings) std::cerr << "Warning: " << printable(warning.message) << '\n';
    // To read DWARF changes the headers of its file in memory.
    for (const auto& file : bundle.files) file->revert();
    if (output == "-") return writeArchive(bundle.contents, STDOUT_FILENO, "standard output");

    const std::string name = output.empty() ? defaultBundleName(process) : output;
    std::error_code ignored;
    if (output.empty() && std::filesystem::exists(std::filesystem::symlink_status(name, ignored)))
      throw InputError(concat(name, " exists already. Name the bundle with --output"));
    std::vector<std::string> inputs = {core.core, core.executable};
    for (const auto& file : bundle.files) inputs.push_back(file->path());
    if (const auto& executable = process.executable()->image)
      inputs.insert(inputs.end(), {executable->path(), executable->debugFile()});
    std::ranges::copy(lookup.rebuilt, std::back_inserter(inputs));
    refuseToOverwrite(name, inputs);
    writeWholeFile(name, [&](int descriptor) { writeArchive(bundle.contents, descriptor, name); });
    std::cerr << "Wrote " << printable(name) << (small ? ": a small core and " : ": the core and ")
              << counted(bundle.files.size(), "file")
              << (lean ? ", with names in place of the executable's symbols and DWARF" : "")
              << (small ? ". Secrets can remain in its registers, stacks, C variables, thread labels and "
                          "crash message.\n"
                        : ". It holds all of the program's memory, secrets included.\n");
  }
};

}  // namespace

void addBundleCommand(CLI::App& app) {
  const auto command = std::make_shared<BundleCommand>();
  CLI::App& parser = *app.add_subcommand(
      "bundle", "Pack a core, its executable and its libraries into one archive that can be read anywhere");
  command->core.addTo(parser);
  parser
      .add_option("-o,--output", command->output,
                  "Where to write it (default NAME-PID.bundle.tar.zst; - for standard output)")
      ->type_name("FILE");
  parser.add_flag("--small", command->small,
                  "Shrink the core, and pack only names of the executable's symbols and DWARF where that "
                  "gives the same report");
  command->lookup.addFileOptionsTo(parser);
  parser
      .add_option("--libraries", command->content.libraries,
                  "Also pack the .a files here that can name a stripped executable's code (repeatable)")
      ->type_name("DIR")
      ->allow_extra_args(false);
  parser.callback([command] { command->run(); });
}

}  // namespace gca

#include <fcntl.h>
#include <sys/stat.h>

#include <iostream>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/output.h"
#include "corefile/elf/core_parts.h"
#include "report/text_report.h"
#include "session/shrink.h"
#include "support/spool.h"

namespace gca {
namespace {

struct ShrinkCommand {
  CoreOptions core;
  LookupOptions lookup;
  ContentOptions content;
  std::string output;

  void run() const {
    // The kernel starts the program of `core_pattern` with only its input open, and no file may take those
    // places.
    for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) {
      if (fcntl(stream, F_GETFD) < 0) dup2(open("/dev/null", O_WRONLY), stream);
    }
    const CoreInput input = core.input();
    if (output == "-" && isatty(STDOUT_FILENO) == 1)
      throw UsageError("a core is not for a terminal. Name a file with --output");
    refuseToOverwrite(output, {core.core, core.executable});
    FileFinder finder(lookup.searchPaths());
    const CoreFiles files = gatherFiles(input, finder);
    const ShrunkCore shrunk = shrinkCore(files, finder, lookup.catalog(), content.analysis(lookup));
    std::vector<std::string> modules = lookup.rebuilt;
    for (const ModuleReport& module : shrunk.report.modules) modules.push_back(module.file);
    refuseToOverwrite(output, modules);

    const MappedFile small(shrunk.file.get(), output);
    if (output == "-") {
      OutputOptions().write({}, [&](std::ostream& out, bool) { out << asText(small.bytes()); });
    } else {
      writeWholeFile(output, [&](int descriptor) {
        writeCoreBytes(descriptor, small.bytes(), 0);
        // A core's time is that of its file.
        const timespec time = {.tv_sec = shrunk.report.process.time.value_or(::time(nullptr))};
        futimens(descriptor, std::array{time, time}.data());
      });
    }
    TextPage page(std::cerr, false);
    page.paragraph(
        concat("Wrote ", output == "-" ? "" : output + ", ", byteSize(small.bytes().size()), " of ",
               byteSize(files.core.file->bytes().size()),
               ". The environment and the heap are left out. Secrets can remain in registers, stacks, the "
               "executable's C "
               "variables, thread labels, the crash message and the first 80 bytes of the command line."),
        "  ");
    writeWarnings(shrunk.warnings, page);
  }
};

}  // namespace

void addShrinkCommand(CLI::App& app) {
  const auto command = std::make_shared<ShrinkCommand>();
  CLI::App& parser = *app.add_subcommand("shrink", "Write a small core, with only what a report reads");
  command->core.addTo(parser);
  parser.add_option("-o,--output", command->output, "The core to write; - for standard output")
      ->type_name("FILE")
      ->required();
  command->lookup.addTo(parser);
  command->content.addLibrariesTo(parser);
  parser.callback([command] { command->run(); });
}

}  // namespace gca

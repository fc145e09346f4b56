#include "cli/commands.h"
#include "cli/options.h"
#include "cli/output.h"
#include "report/json_report.h"
#include "report/text_report.h"

namespace gca {
namespace {

struct ReportCommand {
  CoreOptions core;
  OutputOptions output;
  LookupOptions lookup;
  ContentOptions content;

  void run() const {
    const CoreInput input = core.input();
    const AnalysisOptions options = content.analysis(lookup);
    const Catalog catalog = lookup.catalog();
    FileFinder finder(lookup.searchPaths());
    const Process process = openCore(input, finder);
    Report report = analyze(process, catalog, options);
    if (!content.thread.empty() && !selectThread(report, content.thread)) {
      throw InputError(concat("no thread has the id or label ", content.thread,
                              ". Run without --thread to see which there are"));
    }

    std::vector<std::string> inputs = {core.core, core.executable};
    for (const ModuleReport& module : report.modules) inputs.push_back(module.file);
    output.write(inputs, [&](std::ostream& out, bool colour) {
      if (output.format == "json") {
        JsonWriter json(out);
        writeJson(report, json);
      } else {
        TextPage page(out, colour);
        writeText(report, {.verbose = content.verbose, .allThreads = !content.thread.empty()}, page);
      }
    });
  }
};

}  // namespace

void addReportCommand(CLI::App& app) {
  const auto command = std::make_shared<ReportCommand>();
  command->core.addTo(app);
  command->output.addTo(app, {"text", "json"});
  command->lookup.addTo(app);
  command->content.addTo(app);
  app.callback([command, &app] {
    if (app.get_subcommands().empty()) command->run();
  });
  // The report's options are not those of a command, and to ignore them would mislead.
  app.parse_complete_callback([&app] {
    if (!app.get_subcommands().empty() && !app.parse_order().empty()) {
      throw UsageError(concat("put the command first: ghc-core-analyze ",
                              app.get_subcommands().front()->get_name(), " ..."));
    }
  });
}

}  // namespace gca

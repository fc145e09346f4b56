#include "analysis/inspect.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/output.h"
#include "report/inspection.h"

namespace gca {
namespace {

struct InspectCommand {
  std::string executable;
  OutputOptions output;
  LookupOptions lookup;

  void run() const {
    FileFinder finder(lookup.searchPaths());
    const Inspection inspection = inspect(finder.open(executable), lookup.catalog(), lookup.version());
    output.write({executable}, [&](std::ostream& out, bool colour) {
      if (output.format == "json") {
        JsonWriter json(out);
        writeJson(inspection, json);
      } else {
        TextPage page(out, colour);
        writeText(inspection, page);
      }
    });
  }
};

}  // namespace

void addInspectCommand(CLI::App& app) {
  const auto command = std::make_shared<InspectCommand>();
  CLI::App& parser = *app.add_subcommand(
      "inspect", "Show an executable's GHC version and runtime, and which names its stack traces will have");
  parser.add_option("EXE", command->executable, "The executable")->type_name("")->required();
  command->output.addTo(parser, {"text", "json"});
  command->lookup.addTo(parser);
  parser.callback([command] { command->run(); });
}

}  // namespace gca

#include "cli/live/commands.h"
#include "cli/live_options.h"
#include "cli/report_output.h"
#include "cli/typed_values.h"
#include "live/attach.h"

namespace gca {
namespace {

struct AttachCommand {
  std::string pid;
  ReportOptions report;
  std::string core;
  std::optional<double> watch;

  void run() const {
    const pid_t id = parsePid(pid);
    requireWritable(core);
    const Catalog catalog = report.lookup.catalog();
    report.write(attach(id, {report.lookup.searchPaths(), &catalog, report.analysis()}, core, watch), {});
  }
};

}  // namespace

void addAttachCommand(CLI::App& app) {
  CLI::App& attach =
      *app.add_subcommand("attach", "Report the threads of a running process, and let it go on");
  const auto command = std::make_shared<AttachCommand>();
  attach.add_option("PID", command->pid, "The process")->required()->type_name("");
  addSeconds(attach, "--watch", command->watch,
             "Look again and again for this long, and say which threads have not moved");
  addSaveCore(attach, command->core);
  command->report.addTo(attach);
  attach.callback([command] { command->run(); });
}

}  // namespace gca

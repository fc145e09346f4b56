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
      *app.add_subcommand("attach", "Show the stack traces of a running process, and leave it running");
  const auto command = std::make_shared<AttachCommand>();
  attach.add_option("PID", command->pid, "The process")->required()->type_name("");
  addSeconds(attach, "--watch", command->watch,
             "Take snapshots for this long, and show which threads make no progress");
  addSaveCore(attach, command->core);
  command->report.addTo(attach);
  attach.callback([command] { command->run(); });
}

}  // namespace gca

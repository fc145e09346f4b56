#include <iostream>

#include "cli/live/commands.h"
#include "cli/live_options.h"
#include "cli/options.h"
#include "cli/output.h"
#include "cli/typed_values.h"
#include "live/exceptions.h"
#include "report/exceptions.h"

namespace gca {
namespace {

struct ExceptionsCommand {
  std::vector<std::string> target;
  OutputOptions output;
  LookupOptions lookup;
  ContentOptions content;
  ThrowFilter filter;
  std::optional<double> seconds;

  /// Whether to print each new group as soon as it is seen. Only text on standard output can be written
  /// incrementally.
  bool announces() const { return output.format == "text" && (output.file.empty() || output.file == "-"); }

  void writeSummary(ExceptionSummary summary) const {
    disclose(summary, content.disclosure(output.format));
    output.write({}, [&](std::ostream& out, bool colour) {
      if (output.format == "json") {
        JsonWriter json(out);
        return writeJson(summary, json);
      }
      TextPage page(out, colour);
      writeExceptionSummary(summary, !announces(), content.verbose, page);
    });
  }

  void announce(ExceptionGroup group) const {
    disclose(group, content.disclosure(output.format));
    output.write({}, [&](std::ostream& out, bool colour) {
      TextPage page(out, colour);
      writeExceptionGroup(group, true, content.verbose, page);
      out << '\n';
    });
  }

  void run() const {
    if (target.empty())
      throw UsageError(
          "give a process or a program: ghc-core-analyze exceptions PID, or exceptions -- PROGRAM");
    const Catalog catalog = lookup.catalog();
    ExceptionOptions options{{lookup.searchPaths(), &catalog, content.analysis(lookup)}, filter, seconds};
    if (announces()) options.announce = [this](const ExceptionGroup& group) { announce(group); };
    if (target.size() > 1 || !parseNumber(target.front())) {
      requireWritable(output.file, target);
      launch(target, {}, {output.file.empty() ? "-" : output.file},
             [&](Tracer& tracer, const std::function<pid_t()>& seize) {
               watchExceptions(tracer, seize(), false, options,
                               [&](const ExceptionSummary& summary) { writeSummary(summary); });
             });
    }
    const pid_t id = parsePid(target.front());
    requireWritable(output.file);
    const std::string obstacle = LeasedBreakpoints::obstacle();
    Tracer tracer({});
    tracer.catchInterrupts();
    ExceptionSummary summary;
    tracer.holdDuring([&] {
      const pid_t pid = tracer.seize(id);
      if (!obstacle.empty()) {
        throw InputError(
            formatText("cannot watch process {} safely: {}. `ghc-core-analyze exceptions -- PROGRAM` needs "
                       "no perf events",
                       pid, obstacle));
      }
      if (isatty(STDERR_FILENO) == 1 && !seconds)
        std::cerr << "Watching process " << pid << ". End with Ctrl-C.\n";
      watchExceptions(tracer, pid, true, options, [&](const ExceptionSummary& made) { summary = made; });
    });
    writeSummary(summary);
  }
};

}  // namespace

void addExceptionsCommand(CLI::App& app) {
  CLI::App& exceptions = *app.add_subcommand("exceptions",
                                             "Show a stack trace for every exception, caught or not: "
                                             "exceptions PID, or exceptions -- PROGRAM ARGS...");
  const auto command = std::make_shared<ExceptionsCommand>();
  exceptions.add_option("PID|PROGRAM", command->target, "A running process, or a program and its arguments")
      ->type_name("");
  addSeconds(exceptions, "--duration", command->seconds,
             "Stop after this long, and leave the process running");
  exceptions
      .add_option("--type", command->filter.types,
                  "Only exceptions whose type or constructor contains this text (repeatable)")
      ->type_name("TEXT")
      ->allow_extra_args(false);
  exceptions
      .add_option("--message", command->filter.messages,
                  "Only exceptions whose message or value contains this text (repeatable)")
      ->type_name("TEXT")
      ->allow_extra_args(false);
  command->output.addTo(exceptions, {"text", "json"});
  exceptions.add_flag("--values", command->content.values,
                      "Show program data: the fields of the program's own exceptions");
  exceptions.add_flag("-v,--verbose", command->content.verbose,
                      "Add addresses, symbols and the frames of libraries");
  command->content.addRedactTo(exceptions);
  command->lookup.addTo(exceptions);
  command->content.addLibrariesTo(exceptions);
  exceptions.callback([command] { command->run(); });
}

}  // namespace gca

#include <unistd.h>

#include <iostream>

#include "cli/commands.h"
#include "cli/report_output.h"
#include "corefile/live/launch.h"
#include "live/attach.h"
#include "live/run.h"
#include "live/sampler.h"
#include "support/spool.h"

namespace gca {
namespace {

void remarkOnErrors(const std::string& message) {
  std::cerr << "ghc-core-analyze: " << printable(message) << '\n';
}

/// Better now than after the crash.
void requireWritable(const std::string& file, const std::string& program) {
  if (file.empty() || file == "-") return;
  refuseToOverwrite(file, {program});
  std::error_code ignored;
  if (std::filesystem::is_directory(file, ignored))
    throw InputError(concat("cannot write ", file, ": it is a folder"));
  if (access(file.c_str(), W_OK) != 0) namelessFile(std::filesystem::absolute(file).parent_path());
}

[[noreturn]] void launch(const std::vector<std::string>& command, Tracer::Options options,
                         const std::function<void(Tracer&, pid_t)>& watch) {
  const LaunchFailure failure = becomeTraced(command, options, watch);
  remarkOnErrors(failure.message);
  throw CLI::RuntimeError(failure.exitCode);
}

pid_t parsePid(const std::string& text) {
  const auto pid = parseNumber(text);
  if (!pid || *pid == 0 || *pid > INT32_MAX) throw UsageError(concat(text, " is no process id"));
  return static_cast<pid_t>(*pid);
}

struct RunCommand {
  std::vector<std::string> command;
  ReportOptions report;
  std::string core;
  bool exceptions = false;
  bool noChildren = false;
  uint64_t memoryLimit = 0;

  void run() const {
    if (command.empty()) throw UsageError("give the program: ghc-core-analyze run -- PROGRAM ARGS...");
    requireWritable(report.output.file, command.front());
    requireWritable(core, command.front());
    const Catalog catalog = report.lookup.catalog();
    // The first process to die gets the files as they were named, and later ones get their pid added.
    std::optional<uint64_t> first;
    const auto fileFor = [&](const std::string& file, uint64_t pid) {
      return file.empty() || file == "-" || first.value_or(pid) == pid ? file : concat(file, ".", pid);
    };
    const RunOptions options{.live = {report.lookup.searchPaths(), &catalog, report.analysis()},
                             .exceptions = exceptions,
                             .memoryLimit = memoryLimit,
                             .coreFile = [&](pid_t pid) { return fileFor(core, pid); },
                             .deliver =
                                 [&](Report& made) {
                                   ReportOptions own = report;
                                   own.output.file = fileFor(own.output.file, made.process.pid.value_or(0));
                                   if (!first) first = made.process.pid;
                                   if (own.output.file.empty() && own.output.format == "text")
                                     std::cout << '\n';
                                   own.write(std::move(made), {});
                                 },
                             .remark = remarkOnErrors};
    launch(command, {.signals = true, .children = !noChildren}, [&](Tracer& tracer, pid_t program) {
      if (report.output.file != "-") dup2(STDERR_FILENO, STDOUT_FILENO);
      supervise(tracer, program, options);
    });
  }
};

struct AttachCommand {
  std::string pid;
  ReportOptions report;
  std::string core;

  void run() const {
    const pid_t id = parsePid(pid);
    requireWritable(core, concat("/proc/", id, "/exe"));
    const Catalog catalog = report.lookup.catalog();
    report.write(attach(id, {report.lookup.searchPaths(), &catalog, report.analysis()}, core), {});
  }
};

struct SampleCommand {
  std::vector<std::string> target;
  OutputOptions output;
  LookupOptions lookup;
  ContentOptions content;
  double rate = SampleOptions().rate;
  std::optional<double> seconds;

  void run() const {
    if (target.empty())
      throw UsageError("give a process or a program: ghc-core-analyze sample PID, or sample -- PROGRAM");
    const Catalog catalog = lookup.catalog();
    const SampleOptions options{{lookup.searchPaths(), &catalog, content.analysis(lookup)}, rate, seconds};
    if (target.size() > 1 || !parseNumber(target.front())) {
      requireWritable(output.file, target.front());
      launch(target, {}, [&](Tracer& tracer, pid_t program) { write(sample(tracer, program, options)); });
    }
    requireWritable(output.file, concat("/proc/", target.front(), "/exe"));
    std::optional<Tracer> tracer(std::in_place, Tracer::Options());
    tracer->catchInterrupts();
    const pid_t pid = tracer->seize(parsePid(target.front()));
    if (!seconds && isatty(STDERR_FILENO) == 1)
      std::cerr << "Sampling process " << pid << ". End with Ctrl-C.\n";
    const Profile profile = sample(*tracer, pid, options);
    tracer.reset();
    write(profile);
  }

  void write(const Profile& profile) const {
    output.write({}, [&](std::ostream& out, bool colour) {
      if (output.format == "text") {
        TextPage page(out, colour);
        return writeCallTree(profile, content.verbose, page);
      }
      for (const Warning& warning : profile.warnings) remarkOnErrors(warning.message);
      if (output.format == "folded") return writeFoldedStacks(profile, out);
      JsonWriter json(out);
      writeSpeedscope(profile, json);
    });
  }
};

void addSaveCore(CLI::App& command, std::string& file) {
  command.add_option("--save-core", file, "Also keep a core, which gdb opens too")->type_name("FILE");
}

void addRunCommand(CLI::App& app) {
  CLI::App& run =
      *app.add_subcommand("run", "Run a program, and report its death: run [OPTIONS] -- PROGRAM ARGS...");
  const auto command = std::make_shared<RunCommand>();
  run.add_option("PROGRAM", command->command, "The program and its arguments")->type_name("");
  run.positionals_at_end();
  run.add_flag("--exceptions", command->exceptions,
               "Report an uncaught exception, from where it was first thrown");
  run.add_option(
         "--memory-limit", command->memoryLimit,
         "Report the stacks and the heap at this much resident memory, such as 2G, and kill the program")
      ->type_name("SIZE")
      ->transform(CLI::AsSizeValue(false).description(""));
  addSaveCore(run, command->core);
  run.add_flag("--no-children", command->noChildren, "Do not trace the processes that it starts");
  command->report.addTo(run);
  run.get_option("--output")->description("Write there, not to standard error");
  run.footer("It exits as the program does; with 127 or 126 if that could not be started.");
  run.callback([command] { command->run(); });
}

void addAttachCommand(CLI::App& app) {
  CLI::App& attach =
      *app.add_subcommand("attach", "Report the threads of a running process, and let it go on");
  const auto command = std::make_shared<AttachCommand>();
  attach.add_option("PID", command->pid, "The process")->required()->type_name("");
  addSaveCore(attach, command->core);
  command->report.addTo(attach);
  attach.callback([command] { command->run(); });
}

void addSampleCommand(CLI::App& app) {
  CLI::App& sample =
      *app.add_subcommand("sample", "Show where the time goes: sample PID, or sample -- PROGRAM ARGS...");
  const auto command = std::make_shared<SampleCommand>();
  sample.add_option("PID|PROGRAM", command->target, "A running process, or a program and its arguments")
      ->type_name("");
  sample.add_option("--rate", command->rate, "Samples a second (default 100)")
      ->type_name("HZ")
      ->check(CLI::Range(0.01, 10'000.0).description(""));
  sample.add_option("--duration", command->seconds, "Stop after this long, and let the process go on")
      ->type_name("SECONDS")
      ->check(CLI::Range(0.001, 1e8).description(""));
  command->output.addTo(sample, {"text", "folded", "speedscope"});
  sample.get_option("--json")->description("The same as --format speedscope");
  sample.add_flag("-v,--verbose", command->content.verbose, "Keep the branches under half a per cent");
  command->lookup.addTo(sample);
  command->content.addLibrariesTo(sample);
  sample.callback([command] { command->run(); });
}

}  // namespace

void addLiveCommands(CLI::App& app) {
  addRunCommand(app);
  addAttachCommand(app);
  addSampleCommand(app);
}

}  // namespace gca

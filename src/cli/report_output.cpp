#include "cli/report_output.h"

#include "report/home_folders.h"
#include "report/json_report.h"
#include "report/markdown.h"
#include "report/sentry.h"

namespace gca {

void ReportOptions::addTo(CLI::App& command) {
  output.addTo(command, {"text", "json", "markdown", "sentry"});
  lookup.addTo(command);
  content.addTo(command);
}

void ReportOptions::render(const ReportView& report, std::ostream& out, bool colour) const {
  const auto renderTo = [&](std::ostream& stream) {
    const TextOptions options{.verbose = content.verbose, .allThreads = !content.thread.empty()};
    if (output.format == "json") {
      JsonWriter json(stream);
      writeJson(report, json);
    } else if (output.format == "markdown") {
      writeMarkdown(report, options, stream);
    } else if (output.format == "sentry") {
      stream << sentryEvent(report);
    } else {
      TextPage page(stream, colour);
      writeText(report, options, page);
    }
  };
  content.redact ? writeWithoutHomeFolders(out, renderTo) : renderTo(out);
}

void ReportOptions::write(Report report, std::vector<std::string> inputs) const {
  for (const ModuleReport& module : report.modules) inputs.push_back(module.file);
  const ReportView view(std::move(report), {content.maxFrames, content.thread});
  output.write(inputs, [&](std::ostream& out, bool colour) { render(view, out, colour); });
}

}  // namespace gca

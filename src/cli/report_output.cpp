#include "cli/report_output.h"

#include "report/json_report.h"
#include "report/markdown.h"
#include "report/sample.h"
#include "report/sentry.h"

namespace gca {

void ReportOptions::addTo(CLI::App& command) {
  output.addTo(command, {"text", "json", "markdown", "sentry"});
  lookup.addTo(command);
  content.addTo(command);
}

void ReportOptions::render(const ReportView& report, std::ostream& out, bool colour) const {
  const TextOptions options{.verbose = content.verbose, .allThreads = !content.thread.empty()};
  if (output.format == "json") {
    JsonWriter json(out);
    writeJson(report, json);
  } else if (output.format == "markdown") {
    writeMarkdown(report, options, out);
  } else if (output.format == "sentry") {
    out << sentryEvent(sampleOf(report));
  } else {
    TextPage page(out, colour);
    writeText(report, options, page);
  }
}

void ReportOptions::write(Report report, const std::vector<std::string>& inputs) const {
  const Disclosure disclosure = content.disclosure(output.format);
  const ReportView view(std::move(report), disclosure, {content.maxFrames, content.thread});
  output.write(
      inputs, [&](std::ostream& out, bool colour) { render(view, out, colour); }, contentAt(disclosure));
}

}  // namespace gca

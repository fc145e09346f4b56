#pragma once

#include "cli/options.h"
#include "cli/output.h"
#include "report/view.h"

namespace gca {

/// How a report is made and written, whatever it is of.
struct ReportOptions {
  OutputOptions output;
  LookupOptions lookup;
  ContentOptions content;

  void addTo(CLI::App& command);
  AnalysisOptions analysis() const { return content.analysis(lookup); }

  /// In the chosen format, to a stream.
  void render(const ReportView& report, std::ostream& out, bool colour) const;
  /// To standard output or `--output`, which may be none of `inputs` and no file that was read. Throws
  /// InputError if `--thread` names no thread.
  void write(Report report, const std::vector<std::string>& inputs) const;
};

}  // namespace gca

#pragma once

#include "cli/options.h"
#include "cli/output.h"
#include "report/view.h"

namespace gca {

/// The options for making and writing a report, whether of a core dump or of a live process.
struct ReportOptions {
  OutputOptions output;
  LookupOptions lookup;
  ContentOptions content;

  void addTo(CLI::App& command);
  AnalysisOptions analysis() const { return content.analysis(lookup); }

  /// Writes the report to `out` in the chosen format.
  void render(const ReportView& report, std::ostream& out, bool colour) const;
  /// Writes the report to standard output or to `--output`, which must not be one of `inputs` or any file
  /// that was read. Throws InputError if no thread matches `--thread`.
  void write(Report report, const std::vector<std::string>& inputs) const;
};

}  // namespace gca

#pragma once

#include "model/exceptions.h"
#include "model/report.h"
#include "model/triage_result.h"

// The only place that decides whether program data is shown. Every result passes through here before it is
// turned into text.

namespace gca {

enum class Disclosure : uint8_t {
  /// Like `CodeOnly`, but also hides the constant part of messages.
  Redacted,
  /// Shows only constants of the executable. Hides text built at run time, thread labels, home folders, and
  /// any number that is not known to be an address.
  CodeOnly,
  Everything,
};

/// Text and JSON are for the user, and show program data. The other formats are meant to be shared, and show
/// it only with `--values`. `--redact` overrides both rules.
Disclosure disclosureFor(std::string_view format, bool values, bool redact);

void disclose(Facts& facts, Disclosure disclosure);
void disclose(Report& report, Disclosure disclosure);
void disclose(Sample& sample, Disclosure disclosure);
void disclose(ExceptionSummary& summary, Disclosure disclosure);
void disclose(ExceptionGroup& group, Disclosure disclosure);
void disclose(Outcome& outcome, Disclosure disclosure);
/// This may change the paths under which the cores are listed.
void disclose(TriageResult& result, Disclosure disclosure);

/// Filters one of this tool's own error messages, which may quote paths and wild pointers.
std::string disclosedProblem(std::string_view message, Disclosure disclosure);

}  // namespace gca

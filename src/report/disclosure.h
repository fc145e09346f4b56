#pragma once

#include "model/exceptions.h"
#include "model/report.h"
#include "model/triage_result.h"

// The one place that decides whether program data is shown. A result passes through here before it is put
// into words.

namespace gca {

enum class Disclosure : uint8_t {
  /// As `CodeOnly`, and no part of a message either.
  Redacted,
  /// Only what is a constant of the executable: no run-time text, thread label or home folder, and no number
  /// that is not known to be an address.
  CodeOnly,
  Everything,
};

/// Text and JSON stay with the user. The other formats are made for other people, and have data only with
/// `--values`. `--redact` overrules both.
Disclosure disclosureFor(std::string_view format, bool values, bool redact);

void disclose(Facts& facts, Disclosure disclosure);
void disclose(Report& report, Disclosure disclosure);
void disclose(Sample& sample, Disclosure disclosure);
void disclose(ExceptionSummary& summary, Disclosure disclosure);
void disclose(ExceptionGroup& group, Disclosure disclosure);
void disclose(Outcome& outcome, Disclosure disclosure);
/// It may change the paths by which cores are listed.
void disclose(TriageResult& result, Disclosure disclosure);

/// For our own message about a failure, which may quote paths and wild pointers.
std::string disclosedProblem(std::string_view message, Disclosure disclosure);

}  // namespace gca

#pragma once

#include "analysis/death/clues.h"
#include "model/cause.h"
#include "model/report.h"

namespace gca {

/// Everything that a rule may read. The report's crash has no diagnosis yet, and its kind reflects only where
/// the process died.
struct DeathEvidence {
  const Report& report;
  const Clues& clues;
};

/// The result of a rule that applies.
struct Verdict {
  Confidence confidence = Confidence::None;
  /// Overrides the kind of crash, for cases where the place of death would mislead.
  std::optional<CrashKind> kind;
  /// Another OS thread that was involved.
  std::optional<uint64_t> otherOsThread;
};

struct CauseRule {
  Cause cause;
  std::optional<Verdict> (*test)(const DeathEvidence&);
};

/// The rules in order of priority, the most specific first.
std::span<const CauseRule> causeRules();

/// The diagnosis of the first rule that applies, and the resulting kind of crash. If no rule applies, or the
/// rule gives no kind, the crash's existing values are returned.
std::pair<Diagnosis, CrashKind> firstVerdict(const DeathEvidence& evidence);

}  // namespace gca

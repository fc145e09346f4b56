#pragma once

#include "analysis/death/clues.h"
#include "model/cause.h"
#include "model/report.h"

namespace gca {

/// All that a rule may look at. The report's crash has no diagnosis yet, and its kind is that of its place.
struct DeathEvidence {
  const Report& report;
  const Clues& clues;
};

/// What a rule says where it applies.
struct Verdict {
  Confidence confidence = Confidence::None;
  /// Where the place of the death would mislead.
  std::optional<CrashKind> kind;
  /// Another OS thread that had a part in it.
  std::optional<uint64_t> otherOsThread;
};

struct CauseRule {
  Cause cause;
  std::optional<Verdict> (*test)(const DeathEvidence&);
};

/// The more particular come first.
std::span<const CauseRule> causeRules();

/// The diagnosis of the first rule that applies, and the kind of crash that follows from it. Where no rule
/// applies, or the rule names no kind, they are those that the crash has.
std::pair<Diagnosis, CrashKind> firstVerdict(const DeathEvidence& evidence);

}  // namespace gca

#pragma once

#include "model/triage_result.h"

namespace gca {

struct GroupEvent {
  /// A name that is safe as a file name, and is the same for a given signature in every run.
  std::string name;
  /// The event as one line of JSON, including the newline.
  std::string json;
};

/// Empty if the sample was migrated from an event that is damaged.
std::string sampleEvent(const Sample& sample);

/// One event per group, the largest group first. With a baseline, only new groups get one. Throws InputError.
std::vector<GroupEvent> sentryEvents(const TriageResult& result);

}  // namespace gca

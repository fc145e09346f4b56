#pragma once

#include "model/triage_result.h"

namespace gca {

struct GroupEvent {
  /// The same for one signature in every run, and fit for a file.
  std::string name;
  /// On one line, with its newline.
  std::string json;
};

/// Empty if the sample was migrated from an event that is damaged.
std::string sampleEvent(const Sample& sample);

/// An event for each group, the largest first; with a baseline, for each new one. Throws InputError.
std::vector<GroupEvent> sentryEvents(const TriageResult& result);

}  // namespace gca

#include "report/triage_sentry.h"

#include "report/sentry.h"
#include "support/error.h"
#include "support/hash.h"
#include "support/text.h"

namespace gca {

std::string sampleEvent(const Sample& sample) {
  // Events are kept small, because a result holds one for every group.
  constexpr size_t limit = 12'000;
  return sample.eventId.empty() ? "" : sentryEvent(sample, limit);
}

std::vector<GroupEvent> sentryEvents(const TriageResult& result) {
  std::vector<GroupEvent> events;
  for (const CrashGroup* group : result.ranked()) {
    if (!group->sample || (group->status != GroupStatus::NotCompared && group->status != GroupStatus::New))
      continue;
    events.push_back({shortHash(group->signature, 16), sampleEvent(*group->sample)});
    if (events.back().json.empty()) {
      throw InputError(formatText("the stored Sentry event of `{}` is damaged. Run triage on its cores again",
                                  group->signature));
    }
  }
  return events;
}

}  // namespace gca

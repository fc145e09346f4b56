#include "triage/result_sentry.h"

#include "support/hash.h"
#include "support/text.h"
#include "triage/stored_event.h"

namespace gca {
namespace {

/// Stored results may have images of the types "elf" and "macho", which sentry-cli refuses.
void makeImagesGeneric(EventJson& event) {
  for (EventJson& image : event.at("debug_meta").at("images")) {
    const std::string file = image.at("code_file");
    const std::string id = image.at("debug_id");
    image.update({{"type", "symbolic"}, {"name", file}, {"id", id}});
  }
}

}  // namespace

std::vector<GroupEvent> sentryEvents(const TriageResult& result) {
  std::vector<GroupEvent> events;
  for (const CrashGroup* group : result.ranked()) {
    if (!group->status.empty() && group->status != "new") continue;
    events.push_back(
        {shortHash(group->signature, 16), printable(trim(changedEvent(*group, makeImagesGeneric))) + "\n"});
  }
  return events;
}

}  // namespace gca

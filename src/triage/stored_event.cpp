#include "triage/stored_event.h"

#include "support/text.h"

namespace gca {

std::string changedEvent(const CrashGroup& group, const std::function<void(EventJson&)>& change) {
  // Ours nest 7 deep, and to copy or write one takes stack for each level.
  constexpr int deepest = 32;
  const auto isShallow = [](int depth, EventJson::parse_event_t, EventJson&) { return depth < deepest; };
  try {
    const EventJson stored = EventJson::parse(group.sample.sentryEvent, isShallow);
    EventJson event = stored;
    change(event);
    if (event == stored) return group.sample.sentryEvent;
    return event.dump(-1, ' ', true, EventJson::error_handler_t::replace) + "\n";
  } catch (const EventJson::exception&) {
    throw InputError(concat("the stored Sentry event of `", group.signature,
                            "` is damaged. Run triage on its cores again, with a new store"));
  }
}

}  // namespace gca

#include "runtime/discover/sync.h"

#include "runtime/stacks/tasks.h"
#include "support/explain.h"

namespace gca {
namespace {

/// The request lies in a live frame of the thread that made it, and names that thread's Task.
bool isSyncRequest(const Scene& scene, Address request) {
  constexpr uint64_t deepest = uint64_t{16} << 10U;
  const Rts& rts = *scene.rts();
  const auto isTask = [&](Address word) { return !TaskShapes(rts).inCallsOf(word).empty(); };
  return std::ranges::any_of(scene.stacks(), [&](const OsStack& stack) {
    return request - stack.thread->registers.sp() <= deepest &&
           std::ranges::any_of(rts.memory().words({request, request + rts.words(Layout::pendingSyncWords)}),
                               isTask);
  });
}

/// The timer's record of recent activity is the one variable that the scheduler swaps, just before it runs a
/// thread. Without its symbol it is found on x86-64 only, where one instruction holds its whole address.
std::optional<Address> activityVariable(const Scene& scene, const Activation& activation) {
  const Rts& rts = *scene.rts();
  if (const auto named = rts.symbol("recent_activity")) return named;
  const auto scheduler = rts.process().functionStart(activation.scheduler.place());
  if (!scheduler) return std::nullopt;
  std::optional<Address> found;
  for (auto each = scene.code().decode(*scheduler);
       each && rts.process().functionStart(each->address) == scheduler;
       each = scene.code().decode(each->next())) {
    const auto swapped = each->mnemonic == "xchg" ? scene.code().fixedOperand(each->address) : std::nullopt;
    if (swapped && found && swapped != found) return std::nullopt;
    if (swapped) found = swapped;
  }
  return found;
}

bool timerSawNoActivity(const Scene& scene) {
  for (const Tso& thread : scene.threads()) {
    const Placement placement = scene.placementOf(thread);
    if (!placement.running()) continue;
    const auto variable = activityVariable(scene, *placement.activation);
    explain(Topic::Table, "the timer's record of activity is ",
            variable ? "at " + variable->str() : "not found");
    return variable && scene.rts()->memory().tryNumber(*variable, 1) >= Layout::timerInactive;
  }
  return false;
}

}  // namespace

std::optional<PendingSync> findPendingSync(const Scene& scene) {
  const Rts& rts = *scene.rts();
  if (!rts.layout().way.threaded) return std::nullopt;
  bool requested = false;
  rts.forEachVariable([&](Address at, Address value) {
    if (requested || !isSyncRequest(scene, value)) return;
    explain(Topic::Table, "the variable at ", at,
            " is the pending sync: it leads to a live frame that names a Task");
    requested = true;
  });
  return requested ? std::optional(PendingSync{timerSawNoActivity(scene)}) : std::nullopt;
}

}  // namespace gca

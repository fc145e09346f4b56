#include "analysis/threads/event_managers.h"

#include <deque>

#include "runtime/heap/closure_layout.h"

namespace gca {

const std::string& EventManagers::nameOf(const Closure& closure) {
  const auto [entry, isNew] = names_.try_emplace(closure.info);
  if (isNew) entry->second = rts_.constructorName(*closure.info).value_or("");
  return entry->second;
}

void EventManagers::noteCallback(const Closure& callback, const Wait& wait, unsigned depth) {
  constexpr uint32_t maxFields = 4;
  if (isMVar(callback.type())) waits_.try_emplace(callback.address, wait);
  const bool small =
      (isFunction(callback.type()) || isConstructor(callback.type())) && callback.info->pointers <= maxFields;
  if (depth == 0 || !small) return;
  forEachReferent(rts_, callback, [&](Address held) { noteCallback(rts_.valueAt(held), wait, depth - 1); });
}

/// An entry of the timer manager's queue has its key, and then its time.
std::optional<uint64_t> EventManagers::priorityOf(const Closure& entry) const {
  if (entry.info->nonPointers < 2) return std::nullopt;
  return rts_.memory().tryNumber(rts_.payload(entry.address, entry.info->pointers + 1), sizeof(uint64_t));
}

bool EventManagers::explore(const Closure& handler) {
  constexpr size_t maxBeforeManager = 100;
  constexpr size_t maxInAll = 20'000'000;
  struct Step {
    Closure closure;
    /// The key of the I/O manager's bucket that led here.
    std::optional<uint64_t> descriptor;
  };
  bool found = false;
  size_t steps = 0;
  try {
    for (std::deque<Step> pending = {{handler}}; !pending.empty(); pending.pop_front()) {
      const Closure closure = pending.front().closure;
      std::optional<uint64_t> descriptor = pending.front().descriptor;
      const std::string& name = nameOf(closure);
      const bool managers = contains(name, "GHC.Event.") || contains(name, "GHC.Internal.Event.");
      found |= managers;
      if (managers && name.ends_with(".Bucket"))
        descriptor =
            rts_.memory().number(rts_.payload(closure.address, closure.info->pointers), Layout::intSize);
      const bool withinBounds = forEachReferent(rts_, closure, [&](Address pointer) {
        if (++steps > (found ? maxInAll : maxBeforeManager)) return false;
        const Closure next = rts_.valueAt(pointer);
        if (isFunction(next.type()) && managers && contains(name, ".PSQ."))
          noteCallback(next, {.kind = Wait::Kind::Delay, .deadline = priorityOf(closure)}, 2);
        if (isFunction(next.type()) && managers && name.ends_with(".FdData"))
          noteCallback(next, {.kind = Wait::Kind::Io, .descriptor = descriptor}, 2);
        // `atomicModifyIORef'` leaves a selector thunk in front of the new value.
        const bool container = isConstructor(next.type()) || next.type() == ClosureType::THUNK_SELECTOR ||
                               isArray(next.type()) || isMVar(next.type()) || isMutVar(next.type());
        if (container && explored_.insert(next.address).second) pending.push_back({next, descriptor});
        return true;
      });
      if (!withinBounds) break;
    }
  } catch (const MissingMemory&) {
    return found;
  }
  return found;
}

std::optional<Wait> EventManagers::waitBehind(Address mvar, const Closure& handler) {
  if (!isFunction(handler.type())) return std::nullopt;
  if (!waits_.contains(mvar)) {
    // Each capability has its own I/O manager, so handler code that led to one manager may lead to another
    // next time.
    const auto [entry, isNew] = leadsToManager_.try_emplace(handler.info, false);
    if (isNew || entry->second) entry->second |= explore(handler);
    if (isNew && !entry->second) explored_.clear();
  }
  const auto found = waits_.find(mvar);
  return found == waits_.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace gca

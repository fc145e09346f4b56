#include "analysis/threads/motions.h"

#include <utility>

namespace gca {

void Motions::add(const ProcessLook& look) {
  const bool isFirst = looks_++ == 0;
  if (isFirst) first_ = look.seconds;
  last_ = look.seconds;
  if (!look.syncPending || std::exchange(collections_, look.collections) != look.collections)
    pendingSince_.reset();
  if (look.syncPending && !pendingSince_) pendingSince_ = look.seconds;

  std::erase_if(threads_, [&](const auto& entry) { return !look.threads.contains(entry.first); });
  for (const auto& [id, now] : look.threads) {
    const auto [entry, isNew] = threads_.try_emplace(id, History{.last = now, .alwaysBusy = isFirst});
    History& history = entry->second;
    const bool allocated = now.counters != history.last.counters;
    const bool changed = allocated || now.stack != history.last.stack;
    if (isNew || changed) history.changedAt = look.seconds;
    if (isNew || changed || now.hostRan) history.movedAt = look.seconds;
    history.motion.moved |= !isFirst && (isNew || changed || now.hostRan);
    history.motion.allocated |= allocated;
    history.alwaysBusy &= now.busy;
    history.last = now;
  }
}

void Motions::addTo(Facts& facts) const {
  if (looks_ < 2) return;
  facts.watch = {last_ - first_, looks_};
  if (pendingSince_ && *pendingSince_ < last_) facts.watch->collectionHeldSeconds = last_ - *pendingSince_;
  for (HaskellThreadReport& thread : facts.haskellThreads) {
    const auto found = threads_.find(thread.id);
    if (found == threads_.end()) continue;
    const History& history = found->second;
    Motion& motion = thread.motion.emplace(history.motion);
    motion.spins = motion.moved && history.alwaysBusy;
    motion.stillSeconds = last_ - history.movedAt;
    motion.sameSeconds = last_ - history.changedAt;
  }
}

}  // namespace gca

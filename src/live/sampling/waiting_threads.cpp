#include "live/sampling/waiting_threads.h"

#include "analysis/threads/event_managers.h"
#include "analysis/threads/waits.h"
#include "runtime/heap/generations.h"

namespace gca {
namespace {

/// For each round. A thread takes some 5 microseconds to read, and 1 to list.
constexpr size_t maxActive = 64;
constexpr size_t maxParked = 64;
/// A thread is known to move only once it has been read twice, so the first rounds read many more.
constexpr uint64_t firstRounds = 16;
constexpr size_t maxParkedAtFirst = 2048;
constexpr size_t maxListed = 256;
/// After a thread has moved, it is read in every round for this many rounds.
constexpr uint64_t activeRounds = 500;
constexpr size_t maxWaitingFrames = 200;

/// Up to `most` keys, from `next` on and round again.
template <typename Sorted, typename KeyOf>
void takeInTurn(const Sorted& all, KeyOf keyOf, size_t most, uint64_t& next, std::vector<uint64_t>& taken) {
  auto at = all.lower_bound(next);
  for (size_t left = std::min(most, all.size()); left > 0; --left, ++at) {
    if (at == all.end()) at = all.begin();
    taken.push_back(keyOf(*at));
    next = taken.back() + 1;
  }
}

}  // namespace

/// A collection of an older generation also collects this one.
uint64_t WaitingThreads::collectionsOf(size_t generation) const {
  return countCollections(rts_, std::span(generations_).subspan(generation));
}

/// Between collections of its generation, a list grows only at its head.
void WaitingThreads::listThreads(size_t most) {
  for (size_t generation = 0; generation < lists_.size(); ++generation) {
    List& list = lists_[generation];
    if (const uint64_t now = collectionsOf(generation); list.collections != now) list = {now};
    list.rests.push_back(rts_.pointerOrNull(generations_[generation], rts_.layout().generationThreads));
    for (size_t left = most; !list.rests.empty() && left > 0; --left) {
      const Address at = list.rests.back();
      const auto tso = list.known.contains(at) ? std::nullopt : Tso::read(rts_, at);
      if (!tso || tso->address != at) {
        list.rests.pop_back();
        continue;
      }
      list.known.insert(at);
      list.rests.back() = rts_.pointerOrNull(at, rts_.layout().tsoGlobalLink);
      if (tso->finished) continue;
      if (round_ <= 1) lastFirstId_ = std::max(lastFirstId_, tso->id);
      if (tso->bound) mainId_ = std::min(mainId_.value_or(tso->id), tso->id);
      const bool isOld = tso->id <= lastFirstId_;
      const auto [entry, isNew] =
          threads_.try_emplace(tso->id, Thread{.counted = isOld ? 0 : round_ - 1, .movedAt = round_});
      entry->second.address = at;
      entry->second.generation = generation;
      if (isNew && !isOld) active_.insert(tso->id);
    }
  }
}

Wait::Kind WaitingThreads::kindOf(const Tso& tso, Address catchFrame) {
  const Wait::Kind kind = kindOfWait(rts_, tso).value_or(Wait::Kind::TakeMVar);
  if (kind != Wait::Kind::TakeMVar || !catchFrame || !tso.masked) return kind;
  const Closure handler = rts_.valueAt(rts_.pointerOrNull(catchFrame, rts_.layout().catchHandler));
  if (!handler) return kind;
  // The event manager may be in the middle of an update, so retry after a failure.
  constexpr unsigned tries = 8;
  auto& [known, left] = managed_.try_emplace(handler.info->pointer, kind, tries).first->second;
  if (left == 0) return known;
  const auto wait = EventManagers(rts_).waitBehind(rts_.closureAt(tso.blockInfo).address, handler);
  left = wait ? 0 : left - 1;
  if (wait) known = wait->kind;
  return known;
}

/// Nothing if the thread has moved in the heap, or has changed while it was read.
std::optional<WaitingThreads::Reading> WaitingThreads::read(uint64_t id) {
  const Thread& thread = threads_.at(id);
  const auto tso = lists_[thread.generation].known.contains(thread.address) ? Tso::read(rts_, thread.address)
                                                                            : std::nullopt;
  if (!tso || tso->id != id) {
    // If all thread lists have been read and none has the thread, it has ended and been collected.
    const bool listed = std::ranges::all_of(lists_, [](const List& list) { return list.rests.empty(); });
    return listed ? std::optional(Reading{.id = id, .finished = true}) : std::nullopt;
  }
  Reading reading{
      .id = id, .finished = tso->finished, .current = rts_.currentThread(tso->capability) == tso->address};
  reading.current &= !tso->inForeignCall();
  const auto chunk = reading.finished || reading.current ? std::nullopt : StackChunk::read(rts_, tso->stack);
  // The runtime starts its managers before `main`.
  if (!chunk || (rts_.layout().way.threaded && !tso->bound && id < mainId_)) return reading;

  WaitingStack& stack = reading.stack.emplace();
  constexpr size_t maxHandlerDepth = 3;
  Address catchFrame;
  size_t walked = 0;
  const WalkEnd end = walkStgStack(rts_, *chunk, chunk->savedSp, [&](const StgFrame& frame) {
    if (!catchFrame && walked < maxHandlerDepth && frame.info->type == ClosureType::CATCH_FRAME)
      catchFrame = frame.slot;
    FrameCode code = frameReader_.readForProfile(frame);
    if (stack.frames.empty() || stack.frames.back() != code) stack.frames.push_back(std::move(code));
    return frame.skippedWords == 0 && ++walked < maxWaitingFrames;
  });
  stack.complete = end.reachedStop;
  if (!stack.complete && walked < maxWaitingFrames) return std::nullopt;
  if (tso->reason != BlockReason::NotBlocked && tso->reason != BlockReason::ThreadMigrating)
    stack.kind = kindOf(*tso, catchFrame);
  return reading;
}

/// Leaves out the threads that a garbage collection may have moved during the reading.
std::vector<WaitingThreads::Reading> WaitingThreads::readAll(pid_t reader, const std::vector<uint64_t>& ids) {
  std::vector<Reading> readings;
  for (const uint64_t id : ids) {
    if (auto reading = read(id)) readings.push_back(std::move(*reading));
  }
  live_.forgetMemory(reader);
  for (size_t generation = 0; generation < lists_.size(); ++generation) {
    if (lists_[generation].collections != collectionsOf(generation)) lists_[generation] = {};
  }
  const bool disturbed = !lists_.front().collections || isCollecting(rts_, generations_);
  std::erase_if(readings, [&](const Reading& each) {
    return (each.finished && disturbed) || !lists_[threads_.at(each.id).generation].collections;
  });
  return readings;
}

void WaitingThreads::count(uint64_t id, std::optional<WaitingStack> stack) {
  Thread& thread = threads_.at(id);
  Counted* now = stack ? &*counts_.try_emplace(std::move(*stack)).first : nullptr;
  if (now != nullptr) now->second += round_ - thread.counted;
  thread.counted = round_;
  if (std::exchange(thread.read, true) && now != thread.stack) {
    thread.movedAt = round_;
    active_.insert(id);
  }
  if (round_ - thread.movedAt > activeRounds) active_.erase(id);
  thread.stack = now;
}

bool WaitingThreads::addRound(pid_t reader, const std::set<uint64_t>& running) {
  ++round_;
  live_.forgetMemory(reader);
  if (isCollecting(rts_, generations_)) return false;
  listThreads(round_ == 1 ? 16 * maxListed : maxListed);
  for (const uint64_t id : running) {
    if (threads_.contains(id)) count(id, std::nullopt);
  }
  std::vector<uint64_t> ids;
  takeInTurn(active_, std::identity(), maxActive, nextActive_, ids);
  takeInTurn(
      threads_, [](const auto& entry) { return entry.first; },
      round_ <= firstRounds ? maxParkedAtFirst : maxParked, nextParked_, ids);
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  std::erase_if(ids, [&](uint64_t id) { return running.contains(id); });

  bool sleepsUnsafely = false;
  for (Reading& reading : readAll(reader, ids)) {
    sleepsUnsafely |= reading.current && !reading.finished;
    reading.finished ? forget(reading.id) : count(reading.id, std::move(reading.stack));
  }
  return sleepsUnsafely;
}

void WaitingThreads::forget(uint64_t id) {
  threads_.erase(id);
  active_.erase(id);
}

const std::map<WaitingStack, uint64_t>& WaitingThreads::finish(pid_t reader) {
  // Work in parts, because every page that is read stays cached.
  constexpr size_t part = 4096;
  for (bool more = reader != 0; more;) {
    live_.forgetMemory(reader);
    const size_t before = threads_.size();
    listThreads(part);
    more = threads_.size() > before &&
           std::ranges::any_of(lists_, [](const List& list) { return !list.rests.empty(); });
  }
  std::vector<std::vector<uint64_t>> unread;
  for (const auto& [id, thread] : threads_) {
    if (thread.read || reader == 0) continue;
    if (unread.empty() || unread.back().size() == part) unread.emplace_back();
    unread.back().push_back(id);
  }
  for (const std::vector<uint64_t>& ids : unread) {
    for (Reading& reading : readAll(reader, ids)) count(reading.id, std::move(reading.stack));
  }
  for (auto& [id, thread] : threads_) {
    if (thread.stack != nullptr && !active_.contains(id))
      thread.stack->second += round_ - std::exchange(thread.counted, round_);
  }
  return counts_;
}

}  // namespace gca

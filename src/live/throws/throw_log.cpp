#include "live/throws/throw_log.h"

#include "live/inferior.h"
#include "runtime/heap/generations.h"
#include "runtime/stacks/labels.h"
#include "support/both_ends.h"

namespace gca {
namespace {

/// Each throw stops the program for a stack walk, so the walk for a caught exception is bounded.
constexpr size_t framesPastHandlers = 10'000;

/// The frames outside the one that catches a throw.
std::span<const RawFrame> outsideHandler(const Throw& event) {
  const auto handler = std::ranges::find(event.frames, ClosureType::CATCH_FRAME, &RawFrame::type);
  return {handler == event.frames.end() ? handler : handler + 1, event.frames.end()};
}

/// A handler runs masked, on top of the frames that lay outside its catch frame.
bool leavesHandlerOf(const Throw& later, const Throw& earlier) {
  if (later.thread != earlier.thread || !later.masked || later.asynchronous) return false;
  if (!later.end.reachedStop || !earlier.end.reachedStop) return true;
  const auto outside = outsideHandler(earlier);
  return outsideHandler(later).size() < outside.size() && outside.size() <= later.frames.size() &&
         std::ranges::equal(
             outside, std::span(later.frames).last(outside.size()),
             [](const RawFrame& a, const RawFrame& b) { return a.code.infoPointer == b.code.infoPointer; });
}

}  // namespace

uint64_t ThrowLog::collections() const { return countCollections(rts_, generations_); }

/// After a garbage collection that we missed, the addresses of objects that it may have moved are
/// meaningless.
void ThrowLog::forgetIfMissed() {
  if (std::exchange(collections_, collections()) != collections_)
    std::erase_if(followed_, [](const Followed& each) { return each.young; });
}

/// Returns false if the walk met something that is not a frame. A null `sp` means the thread's saved stack
/// pointer.
bool ThrowLog::readStack(const Tso& tso, Address sp, Throw& event, bool& underUpdate) {
  const Layout& layout = rts_.layout();
  const auto chunk = StackChunk::read(rts_, tso.stack);
  event.end.problem = "its stack is damaged";
  if (!chunk) return false;
  Address awaited;
  bool first = true;
  size_t catches = 0;
  bool staticHandler = false;
  BothEnds<RawFrame> frames(maxFrames_);
  size_t past = 0;
  event.end = walkStgStack(rts_, *chunk, sp ? sp : chunk->savedSp, [&](const StgFrame& frame) {
    RawFrame thrown = frameReader_.read(frame);
    // The thread no longer counts as blocked, but its top frame is still about to enter the black hole.
    if (std::exchange(first, false) && frame.words == 2) {
      const Closure held = rts_.valueAt(rts_.pointerOrNull(frame.slot + layout.word));
      if (held.type() == ClosureType::BLACKHOLE && thrown.type != ClosureType::UPDATE_FRAME)
        awaited = held.address;
    }
    if (thrown.type == ClosureType::CATCH_FRAME) {
      ++catches;
      staticHandler =
          rts_.isStatic(rts_.valueAt(rts_.pointerOrNull(frame.slot, layout.catchHandler)).address);
    }
    if (frame.info->type == ClosureType::UPDATE_FRAME) {
      underUpdate |= catches == 0;
      if (awaited && rts_.valueAt(rts_.pointerOrNull(frame.slot, layout.updateUpdatee)).address == awaited)
        event.loopSlot = frame.slot;
    }
    frames.push(std::move(thrown));
    return catches < 2 || ++past < framesPastHandlers;
  });
  event.frames = frames.take();
  // `forkIO` does nothing after its `catch`, unlike `async` and others that bring a handler of their own.
  event.outermost = event.end.reachedStop && catches <= 1 &&
                    (event.bound || (staticHandler && outsideHandler(event).size() == 1));
  const bool sound = event.end.problem.empty();
  if (past == framesPastHandlers)
    event.end.problem = formatText("only {} are kept past a handler", counted(framesPastHandlers, "frame"));
  return sound;
}

std::shared_ptr<Throw> ThrowLog::throwBy(const Tso& tso) const {
  const Layout& layout = rts_.layout();
  auto event = std::make_shared<Throw>(Throw{
      .thread = tso.id, .masked = tso.masked, .interruptible = tso.interruptible, .bound = bool(tso.bound)});
  if (layout.tsoLabel) event->label = readThreadLabels(rts_, {tso})[tso.id];
  if (layout.way.profiling)
    event->costCentres = readCostCentreStack(rts_, rts_.pointerOrNull(tso.address, layout.tsoCcs));
  return event;
}

std::shared_ptr<const Throw> ThrowLog::stackOf(const Thrower& thrower) {
  auto event = throwBy(thrower.thread);
  event->end.problem = "the top of its stack was not found";
  if (bool underUpdate = false; thrower.sp) readStack(thrower.thread, thrower.sp, *event, underUpdate);
  // Drop the frame of a blocked `throwTo`: whether it had to wait for its target is irrelevant.
  if (thrower.thread.reason == BlockReason::BlockedOnMsgThrowTo && !event->frames.empty())
    event->frames.erase(event->frames.begin());
  return event;
}

std::shared_ptr<Throw> ThrowLog::record(const Raise& raise, bool asynchronous) {
  const auto tso = Tso::read(rts_, raise.thread);
  if (!tso) return nullptr;
  forgetIfMissed();
  auto event = throwBy(*tso);
  event->asynchronous = asynchronous;
  Followed followed{event, rts_.valueAt(raise.exception).address, {}, rts_.isStatic(raise.exception)};
  if (!readStack(*tso, {}, *event, followed.sharedBox)) {
    // Code that was loaded since the last look is not yet known to be code.
    rereadMappings_();
    readStack(*tso, {}, *event, followed.sharedBox);
  }
  // Older runtimes deliver an asynchronous exception by raising it again at the catch frame.
  const auto last = std::find_if(followed_.rbegin(), followed_.rend(),
                                 [&](const Followed& each) { return each.event->thread == tso->id; });
  if (last != followed_.rend() && !asynchronous && last->event->asynchronous &&
      rts_.valueAt(last->box).address == followed.box &&
      outsideHandler(*event).size() + 1 == event->frames.size() &&
      (!event->end.reachedStop || outsideHandler(*event).size() == outsideHandler(*last->event).size()))
    return nullptr;

  for (Followed& earlier : followed_) {
    if (earlier.box && rts_.valueAt(earlier.box).address == followed.box)
      followed.sameBox.push_back(earlier.event);
  }
  if (event->bound && event->outermost && !show_) {
    if (uncaught_) uncaught_->described = false;
    uncaught_ = event;
    unread_ = event->described = true;
  }
  followed_.push_back(std::move(followed));
  if (followed_.size() > maxFollowed) {
    // Throws must be read before they are dropped, and that is cheaper in batches.
    if (show_) updateAll();
    followed_.erase(followed_.begin(), followed_.begin() + (show_ ? maxFollowed / 2 : 1));
  }
  return event;
}

/// Reads what has been evaluated since the last look.
void ThrowLog::update(Followed& followed) {
  const Closure box = followed.box ? rts_.valueAt(followed.box) : Closure{};
  if (const Address content = reader_.contentOf(box)) {
    followed.content = content;
    followed.constant |= rts_.isStatic(content) || rts_.isStatic(rts_.valueAt(content).address);
  }
  Throw& event = *followed.event;
  if (!event.described || (show_ && event.first)) return;
  if (box) reader_.readBox(box, event.facts);
  if (!followed.content) return;
  reader_.readContent(rts_.valueAt(followed.content), event.facts);
  if (show_ && !event.facts.constructor.empty())
    event.facts.value = event.facts.message.whole().empty() ? show_(event.facts, followed.content) : "";
}

void ThrowLog::updateAll() {
  for (Followed& each : followed_) update(each);
  for (Followed& each : followed_) link(each);
}

bool ThrowLog::look() {
  if (!wantsMinorCollections()) forgetIfMissed();
  if (collections() != collections_) return false;
  updateAll();
  return true;
}

/// Two throws with the same content are the same exception, unless the content is a constant, which unrelated
/// throws share. Throws of a constant are linked only if the later came from the handler of the earlier.
void ThrowLog::link(Followed& later) {
  if (later.linked || (!later.content && later.sameBox.empty())) return;
  const Address content = later.content ? rts_.valueAt(later.content).address : Address();
  Throw& event = *later.event;
  bool past = false;
  for (auto earlier = followed_.rbegin(); earlier != followed_.rend() && !event.first; ++earlier) {
    if (!std::exchange(past, past || &*earlier == &later)) continue;
    const bool again =
        std::ranges::any_of(later.sameBox, [&](const auto& each) { return each.lock() == earlier->event; });
    if (!again && (!earlier->content || rts_.valueAt(earlier->content).address != content)) continue;
    const bool mayRecur = later.constant || (earlier->sharedBox && again);
    later.sharedBox |= earlier->sharedBox && again;
    const auto& origin = earlier->event->first ? earlier->event->first : earlier->event;
    if (!mayRecur || leavesHandlerOf(event, *earlier->event)) {
      event.first = origin;
      origin->last = later.event;
      event.rethrows = earlier->event->rethrows + 1;
      event.perhapsFirst = nullptr;
    } else if (!event.perhapsFirst && earlier->event->thread != event.thread) {
      event.perhapsFirst = origin;
    }
    if (mayRecur && earlier->event->thread == event.thread) break;
  }
  later.linked = later.content || event.first;
}

Address ThrowLog::afterCollection(Address address, bool major) const {
  const Layout& layout = rts_.layout();
  const Closure closure = address ? rts_.valueAt(address) : Closure{};
  if (!closure || rts_.isStatic(closure.address)) return closure ? closure.address : Address();
  // The blocks that a collection fills or keeps have the evacuated flag, and so do those that it does not
  // collect.
  const Address block = blockDescriptor(layout, closure.address);
  const uint64_t flags = rts_.tryNumber(block, layout.blockFlags).value_or(0);
  const bool spared = !major && rts_.tryNumber(block, layout.blockGenerationNumber) > 0;
  return spared || (flags & (layout.blockEvacuated | layout.blockNonmoving)) != 0 ? closure.address
                                                                                  : Address();
}

void ThrowLog::read() {
  forgetIfMissed();
  updateAll();
  unread_ = false;
  readAtStart_ = true;
}

void ThrowLog::collected(bool major) {
  // On some CPUs, the watchpoint fires just before the collection count is written.
  if (collections() - collections_ > 1)
    forgetIfMissed();
  else
    ++collections_;
  const bool known = std::exchange(readAtStart_, false);
  unread_ = unread_ && !major;
  for (Followed& each : followed_) {
    if (!known && (each.young || major)) update(each);
  }
  for (Followed& each : followed_) link(each);
  for (Followed& each : followed_) {
    if (!each.young && !major) continue;
    each.box = afterCollection(each.box, major);
    each.content = afterCollection(each.content, major);
    const auto isYoung = [&](Address address) {
      return address && !rts_.isStatic(address) &&
             rts_.tryNumber(blockDescriptor(rts_.layout(), address), rts_.layout().blockGenerationNumber) !=
                 generations_.size() - 1;
    };
    each.young = isYoung(each.box) || isYoung(each.content) || each.event->described ||
                 (each.box && !each.content && !show_);
  }
  std::erase_if(followed_, [](const Followed& each) { return !each.box && !each.content; });
}

bool ThrowLog::wantsMinorCollections() const { return std::ranges::any_of(followed_, &Followed::young); }

std::shared_ptr<const Throw> ThrowLog::uncaught() {
  // The runtime ends with a garbage collection, unless it takes a fast exit.
  if (uncaught_ && uncaught_->facts.type.empty() && collections() == collections_) read();
  return uncaught_;
}

}  // namespace gca

#include "live/throws/throw_names.h"

#include "analysis/trace/traces.h"

namespace gca {

HaskellThreadReport threadOfThrow(const Throw& event, FrameNamer& namer) {
  HaskellThreadReport thread{.id = event.thread,
                             .label = event.label,
                             .status = ThreadStatus::Running,
                             .bound = event.bound,
                             .mask = maskOf(event.masked, event.interruptible),
                             .complete = event.end.reachedStop,
                             .stopReason = event.end.problem};
  for (const RawFrame& raw : event.frames) thread.frames.emplace_back(namer.name(raw)).thread = event.thread;
  thread.costCentres = locateCostCentres(event.costCentres);
  return thread;
}

/// The thunk's info pointer has been overwritten, but the frame next to its update frame returns into the
/// thunk's code.
SitePointer loopOfThrow(const Throw& event, const HaskellThreadReport& named) {
  const auto update = std::ranges::find(named.frames, event.loopSlot, &Frame::stackAddress);
  if (!event.loopSlot || update == named.frames.end()) return nullptr;
  const auto code = std::find_if(std::make_reverse_iterator(update), named.frames.rend(),
                                 [](const Frame& frame) { return frame.site->owner == Owner::Program; });
  return code == named.frames.rend() ? nullptr : code->site;
}

bool reachesTopHandler(const Throw& event, const HaskellThreadReport& named) {
  const auto frame =
      std::ranges::find_if(named.frames, [](const Frame& each) { return each.notes && each.notes->handler; });
  return event.outermost &&
         (event.bound || frame == named.frames.end() || frame->notes->handler->name.module.empty() ||
          frame->notes->handler->name.comesWithGhc());
}

}  // namespace gca

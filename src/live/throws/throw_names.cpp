#include "live/throws/throw_names.h"

#include "analysis/trace/traces.h"

namespace gca {

HaskellThreadReport threadOfThrow(const Throw& event, const Rts& rts, Namer& namer) {
  HaskellThreadReport thread{.id = event.thread,
                             .label = event.label,
                             .status = ThreadStatus::Running,
                             .bound = event.bound,
                             .mask = maskOf(event.masked, event.interruptible),
                             .complete = event.end.reachedStop,
                             .stopReason = event.end.problem};
  std::unordered_map<Address, std::shared_ptr<const FrameNotes>> handlers;
  for (const ThrownFrame& each : event.frames) {
    const InfoTable* info = rts.info(each.code);
    const InfoTable* handler = each.handler ? rts.info(each.handler) : nullptr;
    auto& notes = handlers[each.handler];
    if (handler != nullptr && !notes)
      notes = std::make_shared<FrameNotes>(FrameNotes{.handler = namer.handler(*handler)});
    thread.frames.push_back(
        {.site = info != nullptr ? namer.haskell(*info) : namer.haskellAt(each.code, true),
         .notes = notes,
         .stackAddress = each.slot,
         .omittedBefore = each.omittedBefore,
         .thread = event.thread,
         .words = each.words,
         .foundBy = each.searched ? FoundBy::Scan : FoundBy::StgStack});
    if (each.annotation)
      thread.frames.back().editNotes().annotation = describeAnnotation(*each.annotation, rts, namer);
  }
  thread.costCentres = locateCostCentres(event.costCentres);
  return thread;
}

/// The thunk's own code has been overwritten, but the frame next to its update frame returns into that.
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

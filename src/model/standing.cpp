#include "model/standing.h"

#include <algorithm>

namespace gca {

Standing standingOf(const HaskellThreadReport& thread) {
  const std::vector<Frame>& frames = thread.frames;
  const bool runs = thread.status == ThreadStatus::Running || thread.status == ThreadStatus::Runnable;
  const auto own = std::ranges::find_if(frames, &Frame::mayBeOwn);
  if (thread.runtimeOwn) return Standing::Idle;
  if (own == frames.end()) return runs ? Standing::Busy : thread.isMain ? Standing::Resting : Standing::Idle;
  // These packages only start threads and wait for them, or are inlined everywhere.
  const auto isFramework = [](const Frame& frame) {
    const Name& name = frame.site->name;
    return frame.site->authorship == Authorship::Library && frame.site->owner == Owner::Program && !name.comesWithGhc() &&
           !startsWithAny(name.package, {"async-", "stm-", "unliftio-", "transformers-", "mtl-", "exceptions-"});
  };
  const bool rests = thread.wait && (thread.wait->kind == Wait::Kind::Delay || thread.wait->kind == Wait::Kind::Io);
  if (rests || (thread.wait && std::any_of(frames.begin(), own, isFramework))) return Standing::Resting;
  if (!thread.isMain && std::any_of(own, frames.end(), isFramework)) return Standing::Serving;
  if (runs || thread.status == ThreadStatus::ForeignCall) return Standing::Busy;
  const bool awaitsChild = std::any_of(frames.begin(), own, [](const Frame& frame) { return frame.site->name.package.starts_with("async-"); });
  return thread.wait && !awaitsChild ? Standing::Blocked : Standing::Resting;
}

}  // namespace gca

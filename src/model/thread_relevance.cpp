#include "model/thread_relevance.h"

#include <algorithm>

namespace gca {

Relevance relevanceOf(const HaskellThreadReport& thread) {
  const std::vector<Frame>& frames = thread.frames;
  const bool runs = thread.status == ThreadStatus::Running || thread.status == ThreadStatus::Runnable;
  if (thread.runtimeOwn) return Relevance::Idle;
  // These packages only start threads and wait for them, or are inlined everywhere.
  const auto isFramework = [](const Frame& frame) {
    return frame.isOfLibrary() &&
           !startsWithAny(frame.site->name.package,
                          {"async-", "stm-", "unliftio-", "transformers-", "mtl-", "exceptions-"});
  };
  // Unnamed code that has called a library most likely belongs to that library.
  const auto library = std::ranges::find_if(frames, &Frame::isOfLibrary);
  auto own = std::find_if(frames.begin(), library, [](const Frame& frame) { return frame.mayBeOwn(); });
  if (own == library)
    own = std::find_if(library, frames.end(),
                       [](const Frame& frame) { return frame.mayBeOwn() && !frame.site->isNameless(); });
  if (own == frames.end())
    return runs ? Relevance::Busy : thread.isMain ? Relevance::Resting : Relevance::Idle;
  const bool rests =
      thread.wait && (thread.wait->kind == Wait::Kind::Delay || thread.wait->kind == Wait::Kind::Io);
  if (rests || (thread.wait && std::any_of(frames.begin(), own, isFramework))) return Relevance::Resting;
  if (!thread.isMain && std::any_of(own, frames.end(), isFramework)) return Relevance::Serving;
  if (runs || thread.status == ThreadStatus::ForeignCall) return Relevance::Busy;
  const bool awaitsChild = std::any_of(
      frames.begin(), own, [](const Frame& frame) { return frame.site->name.package.starts_with("async-"); });
  return thread.wait && !awaitsChild ? Relevance::Blocked : Relevance::Resting;
}

}  // namespace gca

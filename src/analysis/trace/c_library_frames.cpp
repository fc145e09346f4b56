#include "analysis/trace/c_library_frames.h"

namespace gca {

void claimCLibraryFrames(const Scene& scene, Facts& facts) {
  for (OsThreadReport& thread : facts.osThreads) {
    for (size_t outer = thread.frames.size(); outer-- > 1;) {
      const Site& caller = *thread.frames[outer].site;
      const Site& callee = *thread.frames[outer - 1].site;
      if (caller.owner != Owner::System || callee.owner != Owner::Program || callee.haskell ||
          caller.image != callee.image)
        continue;
      const auto call = scene.code().callBefore(caller.address);
      if (!call || !call->target || !caller.meaning.empty()) continue;
      auto claimed = std::make_shared<Site>(callee);
      claimed->owner = Owner::System;
      thread.frames[outer - 1].site = std::move(claimed);
    }
  }
}

}  // namespace gca

#include "analysis/threads/wait_evidence.h"

#include "analysis/threads/mvar_holders.h"
#include "analysis/threads/wakeable.h"
#include "runtime/discover/sync.h"

namespace gca {

WaitEvidence gatherWaitEvidence(const Scene& scene, const Facts& facts) {
  if (scene.rts() == nullptr || scene.collectingInPlace()) return {.readable = false};
  const auto sync = scene.collecting() ? std::nullopt : findPendingSync(scene);
  WaitEvidence evidence{.syncPending = sync.has_value(), .syncLasting = sync && sync->lasting};
  if (std::ranges::any_of(facts.haskellThreads, [](const HaskellThreadReport& each) {
        return each.wait && each.wait->awaitsValue();
      }))
    evidence.holders = findMVarHolders(scene, facts);
  // The search reads the heap, so it is spared where a fault already explains the core.
  if (!scene.process().signal || !scene.process().signal->isFault())
    evidence.fates = findStuckThreads(scene, facts);
  for (const auto& [id, fate] : evidence.fates)
    evidence.mvarsOnStack[id] = mvarsOnStack(*scene.rts(), facts.haskellThread(id)->frames);
  return evidence;
}

}  // namespace gca

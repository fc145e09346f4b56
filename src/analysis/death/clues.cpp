#include "analysis/death/clues.h"

#include "runtime/scene.h"

namespace gca {

Clues gatherClues(const Scene& scene, Namer& /*namer*/, const Report& /*report*/) {
  return {.runtime = scene.rts() == nullptr ? RuntimeState::Unknown : RuntimeState::Running};
}

}  // namespace gca

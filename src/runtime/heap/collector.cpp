#include "runtime/heap/collector.h"

#include "runtime/heap/generations.h"

namespace gca {

bool isInNonmovingBlock(const Rts& rts, Address address) {
  const Layout& layout = rts.layout();
  return !rts.isStatic(address) &&
         (rts.tryNumber(blockDescriptor(layout, address), layout.blockFlags).value_or(0) &
          layout.blockNonmoving) != 0;
}

bool isCollectingInPlace(const Rts& rts, const std::vector<Address>& generations) {
  // The blocks that a garbage collection copies from have their flags cleared. Blocks that it marks in place
  // have a flag that says so.
  const Address first = generations.empty()
                            ? Address()
                            : rts.pointerOrNull(generations.back(), rts.layout().generationOldBlocks);
  return first &&
         (rts.tryNumber(first, rts.layout().blockFlags).value_or(0) & ~rts.layout().blockEvacuated) != 0;
}

}  // namespace gca

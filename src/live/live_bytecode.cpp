#include "live/live_bytecode.h"

#include "analysis/trace/bytecode_namer.h"
#include "runtime/heap/generations.h"
#include "runtime/stacks/tso.h"

namespace gca {

void LiveBytecode::forgetMoved() {
  const uint64_t all = countCollections(rts_, generations_);
  const uint64_t major = countCollections(rts_, std::span(generations_).last(1));
  if (std::exchange(collections_, all) != all) young_.clear();
  if (std::exchange(majorCollections_, major) != major) old_.clear();
}

void LiveBytecode::search() {
  const Clock::time_point start = Clock::now();
  const Layout& layout = rts_.layout();
  rereadMappings_();
  BytecodeNamer namer(rts_);
  for (const Address bco : namer.allBcos()) {
    const Name name = namer.nameOf(bco);
    const Address block = blockDescriptor(layout, bco);
    // The non-moving collector reuses the place of a dead object at any time.
    const bool isOld = rts_.tryNumber(block, layout.blockGenerationNumber) == generations_.size() - 1 &&
                       (rts_.tryNumber(block, layout.blockFlags).value_or(0) & layout.blockNonmoving) == 0;
    (isOld ? old_ : young_)[bco] =
        &names_.try_emplace({name.module, name.function, name.file, name.line}, name).first->second;
  }
  // The same share of the program's time as `OverheadBudget` gives to watching exceptions.
  constexpr int runTimePerSearchTime = 20;
  const Clock::time_point end = Clock::now();
  searchTime_ += end - start;
  nextSearch_ = end + runTimePerSearchTime * (end - start);
}

const Name* LiveBytecode::nameOf(Address bco, bool maySearch) {
  if (generations_.empty() || isCollecting(rts_, generations_)) return nullptr;
  forgetMoved();
  if (maySearch && !young_.contains(bco) && !old_.contains(bco) && Clock::now() >= nextSearch_) search();
  for (const NamesByAddress* known : {&young_, &old_}) {
    if (const auto found = known->find(bco); found != known->end()) return found->second;
  }
  return nullptr;
}

}  // namespace gca

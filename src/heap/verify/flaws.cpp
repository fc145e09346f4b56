#include "heap/verify/flaws.h"

#include "heap/graph/object_shape.h"
#include "runtime/heap/collector.h"
#include "runtime/heap/generations.h"
#include "runtime/heap/heap_extent.h"
#include "runtime/heap/static_references.h"
#include "support/limits.h"

namespace gca {

using FlawKind = CorruptObject::Flaw;
using Role = CorruptObject::Role;

FlawFinder::FlawFinder(const Scene& scene, uint64_t mostObjects)
    : scene_(scene),
      rts_(*scene.rts()),
      layout_(rts_.layout()),
      mostObjects_(mostObjects),
      marks_(rts_),
      recentShapes_(size_t{1} << 12U) {}

inline Marks::Region* FlawFinder::regionAt(Address address) {
  for (Marks::Region* region : recentRegions_) {
    if (region != nullptr && address - region->begin <= region->bytes.size() - layout_.word) return region;
  }
  Marks::Region* region = marks_.regionAt(address);
  if (region != nullptr) recentRegions_[region->isStatic ? 1 : 0] = region;
  return region;
}

inline const FlawFinder::Shape* FlawFinder::shapeOf(uint64_t header) {
  const Shape*& recent = recentShapes_[header / sizeof header % recentShapes_.size()];
  return recent != nullptr && recent->header == header ? recent : recent = lookUpShape(header);
}

const FlawFinder::Shape* FlawFinder::lookUpShape(uint64_t header) {
  if (const auto known = shapes_.find(header); known != shapes_.end()) return &known->second;
  const InfoTable* info = rts_.info(Address(header));
  if (info == nullptr || isFrame(info->type)) return nullptr;
  const ClosureType type = info->type;
  Shape shape{header, info, hasFixedLayout(type),
              isThunk(type) ? layout_.thunkHeaderSize : layout_.headerSize};
  shape.endOfPointers = shape.firstPointer + rts_.words(info->pointers);
  shape.bytes = shape.endOfPointers + rts_.words(info->nonPointers);
  std::ranges::copy(staticReferences(rts_, *info), std::back_inserter(referredByCode_));
  return &shapes_.emplace(header, shape).first->second;
}

/// The process had something there, which neither the core nor a file gives.
bool FlawFinder::isUnreadable(Address address) const {
  const Module* module = rts_.process().moduleAt(address);
  if (module != nullptr && !module->image) return true;
  const Mapping* mapping = rts_.process().mappingAt(address);
  return mapping != nullptr && mapping->readable && (mapping->blank || !rts_.memory().holds(address));
}

inline void FlawFinder::follow(Address pointer, Address holder, Address field) {
  const Address address = rts_.untag(pointer);
  Marks::Region* region = regionAt(address);
  if (region == nullptr) return followOdd(address, holder, field);
  const uint64_t offset = address - region->begin;
  const uint64_t index = offset >> std::countr_zero(layout_.word);
  uint64_t& bits = region->bits.get()[index / 64];
  const uint64_t bit = uint64_t{1} << (index % 64);
  if ((bits & bit) != 0) return;
  const uint8_t* bytes = region->bytes.data() + offset;
  const Shape* shape = shapeOf(loadWord(bytes, layout_.word));
  if (shape == nullptr) return followOdd(address, holder, field);
  bits |= bit;
  ++objects_;
  if (address == wanted_) found_ = Link{holder, field, root_};
  const bool whole = shape->regular && shape->bytes <= region->bytes.size() - offset;
  if (!whole || shape->firstPointer != shape->endOfPointers)
    work_.push_back({address, shape, whole ? bytes : nullptr});
}

/// No object starts at `address`.
void FlawFinder::followOdd(Address address, Address holder, Address field) {
  const auto header = rts_.memory().tryPointer(address);
  if (isUnreadable(address) || (header && header->isAligned(2) && isUnreadable(*header))) {
    ++unread_;
    return;
  }
  // Code refers to more than closures, and the runtime's own objects may have null fields.
  if (rts_.isStatic(address) || !field) return;
  const Link link{holder, field, holder ? std::nullopt : root_};
  const Closure from = rts_.closureAt(holder);
  if (!address && holder && (!hasFixedLayout(from.type()) || rts_.isStatic(holder)) &&
      !elementsOf(rts_, from))
    return;
  const bool ofThread = from.type() == ClosureType::TSO;
  const auto thread = ofThread ? rts_.tryNumber(holder, layout_.tsoId)
                      : !holder && root_ && root_->kind == Root::Kind::Frame ? std::optional(root_->which)
                                                                             : std::nullopt;
  if (!header || !isInBlocks(rts_, address)) {
    const Role role = ofThread ? Role::Thread : thread ? Role::Stack : Role::Value;
    return note({FlawKind::Pointer, holder ? holder : field, field, role, thread, link});
  }
  if (const Closure copy = rts_.closureAt(address); copy && !isFrame(copy.type())) {
    marks_.mark(address);
    return follow(copy.address, holder, field);
  }
  const bool isStack = ofThread && field == holder + layout_.tsoStack.offset;
  note({FlawKind::Header, address, address, isStack ? Role::Stack : Role::Value,
        isStack ? thread : std::nullopt, link});
}

void FlawFinder::drain() {
  while (!isOver() && !(work_.empty() && referredByCode_.empty() && topLevel_.empty())) {
    if (work_.empty() && !topLevel_.empty()) {
      const Address closure = topLevel_.back();
      topLevel_.pop_back();
      root_ = Root{Root::Kind::TopLevel, closure.value()};
      follow(rts_.pointerOrNull(closure, layout_.indirectee), closure, closure + layout_.indirectee.offset);
      continue;
    }
    if (work_.empty()) {
      const Address closure = referredByCode_.back();
      referredByCode_.pop_back();
      follow(closure, Address(), Address());
      continue;
    }
    const Work next = work_.back();
    work_.pop_back();
    if (next.bytes == nullptr) {
      scanIrregular({next.object, next.shape->info});
      continue;
    }
    for (uint64_t at = next.shape->endOfPointers; at != next.shape->firstPointer;) {
      at -= layout_.word;
      follow(Address(loadWord(next.bytes + at, layout_.word)), next.object, next.object + at);
    }
  }
}

bool FlawFinder::fitsItsBlocks(const Closure& closure) const {
  const uint64_t bytes = closureBytes(rts_, closure);
  const Address block = closure.address.alignedDown(layout_.blockSize());
  const uint64_t offset = closure.address - block;
  if (bytes <= layout_.blockSize() - offset || !isInBlocks(rts_, closure.address)) return true;
  // Only the first block of a group has its length.
  const uint64_t blocks = rts_.number(blockDescriptor(layout_, block), layout_.blockCount);
  return bytes <= (blocks == 0 ? layout_.megablockSize() : blocks * layout_.blockSize() - offset);
}

/// An element that is no pointer, if most of a sample are none.
std::optional<Address> FlawFinder::badFilling(const Closure& array) {
  constexpr uint64_t samples = 32;
  const auto elements = elementsOf(rts_, array);
  if (!elements || elements->count < samples * samples) return std::nullopt;
  std::vector<Address> bad;
  for (uint64_t i = 0; i < samples; ++i) {
    const Address field = elements->first + rts_.words(elements->count / samples * i);
    const Address element = rts_.untag(rts_.memory().pointer(field));
    if (regionAt(element) == nullptr && !rts_.isStatic(element) && !isUnreadable(element))
      bad.push_back(field);
  }
  return bad.size() > samples / 2 ? std::optional(bad.front()) : std::nullopt;
}

void FlawFinder::scanIrregular(const Closure& closure) {
  const Address object = closure.address;
  const ClosureType type = closure.type();
  const auto followField = [&](Address field) {
    // A running transaction counts an entry before it fills it in.
    if (!running_.contains(object) || field != object + layout_.tsoTrec.offset)
      follow(rts_.memory().pointer(field), object, field);
    return !isOver();
  };
  try {
    const auto elements = elementsOf(rts_, closure);
    const bool sized = type == ClosureType::COMPACT_NFDATA ||
                       (fitsItsBlocks(closure) &&
                        (!elements || elements->count < closureBytes(rts_, closure) / layout_.word));
    if (!sized) {
      return note({FlawKind::Size, object, object + layout_.headerSize,
                   type == ClosureType::STACK ? Role::Stack : Role::Value});
    }
    if (const auto field = badFilling(closure)) return note({FlawKind::Filling, object, *field});
    // Frames are walked with their threads, and weak pointers with their lists.
    if (type == ClosureType::STACK || type == ClosureType::WEAK) return;
    if (type == ClosureType::IND_STATIC) return topLevel_.push_back(object);
    forEachPointer(rts_, closure, followField);
  } catch (const MissingMemory& missing) {
    // The frames of a suspended evaluation end like this where they are damaged.
    if (rts_.memory().holds(missing.address()) && !isUnreadable(rts_.pointerOrNull(missing.address())))
      return note({FlawKind::Frame, object, missing.address()});
    ++unread_;
  }
}

void FlawFinder::checkThreadLists() {
  const auto expectThread = [&](Address thread) {
    const auto header = rts_.memory().tryPointer(thread);
    if (header && isInBlocks(rts_, thread) && !rts_.closureAt(thread) && !isUnreadable(*header))
      note({FlawKind::Header, thread, thread, Role::Thread});
  };
  // A collection sets the lists aside. What is left of those lists afterwards is stale.
  std::vector<Address> heads = threadListHeads(rts_, scene_.runtime().generations);
  heads.resize(std::min(heads.size(), scene_.runtime().generations.size()));
  for (const Address head : heads) {
    expectThread(head);
    for (const Tso& thread : ThreadList::read(rts_, head, limits::haskellThreads).threads)
      expectThread(rts_.pointerOrNull(thread.address, layout_.tsoGlobalLink));
  }
  for (const Tso& thread : scene_.threads())
    expectThread(rts_.pointerOrNull(thread.address, layout_.tsoGlobalLink));
}

void FlawFinder::walkThread(const Tso& thread) {
  const bool running = running_.contains(thread.address);
  uint64_t frames = 0;
  const auto chunk = StackChunk::read(rts_, thread.stack);
  Address object = chunk ? chunk->object : Address();
  Address expected = chunk && !running ? chunk->savedSp : Address();
  const auto noteLostFrame = [&] {
    if (const InfoTable* info = rts_.info(rts_.pointerOrNull(expected));
        info != nullptr && info->type == ClosureType::UNDERFLOW_FRAME) {
      const Address link = rts_.pointerOrNull(expected, layout_.underflowNext);
      const auto next = StackChunk::read(rts_, link);
      if (!next && !isUnreadable(link) && isInBlocks(rts_, link))
        return note({FlawKind::Header, link, link, Role::Stack, thread.id});
      if (!next) return;
      object = next->object;
      expected = next->savedSp;
    }
    const auto word = rts_.memory().tryPointer(expected);
    if (word && !isUnreadable(*word) && !isUnreadable(expected))
      note({FlawKind::Frame, object, expected, Role::Stack, thread.id});
  };

  root_ = Root{Root::Kind::Thread, thread.id};
  follow(thread.address, Address(), Address());
  drain();
  const WalkEnd end = scene_.walk(thread, [&](const StgFrame& frame) {
    if (frame.skippedWords > 0 && expected) noteLostFrame();
    expected = frame.slot + rts_.words(frame.words);
    if (++frames <= unsettledFrames && running) return true;
    const Root root{Root::Kind::Frame, thread.id, frame.info};
    try {
      forEachPointer(rts_, frame, [&](Address field) {
        root_ = root;
        follow(rts_.memory().pointer(field), Address(), field);
        drain();
      });
    } catch (const MissingMemory&) {
      ++unread_;
    }
    if (frameTables_.insert(frame.info).second)
      std::ranges::copy(staticReferences(rts_, *frame.info), std::back_inserter(referredByCode_));
    drain();
    return !isOver();
  });
  if (!end.reachedStop && !end.problem.empty() && expected) noteLostFrame();
}

void FlawFinder::walkWeakPointers() {
  std::vector<Warning> ignored;
  for (const Address weak : findWeakPointers(scene_, ignored)) {
    // The nonmoving collector sweeps while the program runs.
    if (isInNonmovingBlock(rts_, weak)) continue;
    const Closure closure = rts_.closureAt(weak);
    const auto followField = [&](Address field) {
      root_ = Root{Root::Kind::Weak};
      follow(rts_.pointerOrNull(field), weak, field);
      drain();
    };
    forEachPointer(rts_, closure, followField);
    followField(weak + layout_.weakLink.offset);
  }
}

void FlawFinder::walkRoots() {
  for (const Tso& thread : scene_.threads()) {
    if (scene_.mayBeRunning(thread)) running_.insert(thread.address);
  }
  for (const Tso& thread : scene_.threads()) {
    if (!isOver()) walkThread(thread);
  }
  std::vector<Warning> ignored;
  forEachStablePointer(rts_, ignored, [&](const Root& root, Address pointer) {
    root_ = root;
    follow(pointer, Address(), Address());
    drain();
  });
  // A collection is about to find some of them dead, and rebuilds their lists.
  if (!scene_.collecting()) walkWeakPointers();
}

void FlawFinder::walkRunningCode() {
  doubtful_ = true;
  const uint64_t unread = unread_;
  std::vector<Warning> ignored;
  for (const Tso& thread : scene_.threads()) {
    if (!running_.contains(thread.address)) continue;
    forEachRootOf(scene_, thread, ignored, [&](const Root& root, Address pointer) {
      root_ = root;
      if (pointer) follow(pointer, Address(), isInBlocks(rts_, pointer) ? pointer : Address());
      drain();
      return !isOver();
    });
  }
  unread_ = unread;
}

/// The collector has put these objects side by side.
void FlawFinder::walkBlock(AddressRange used) {
  const Marks::Region* region = regionAt(used.begin);
  if (region == nullptr || used.end - region->begin > region->bytes.size()) return;
  const uint64_t* bits = region->bits.get();
  bool headerIsDue = true;
  for (uint64_t at = used.begin - region->begin; at < used.end - region->begin;) {
    const uint64_t index = at >> std::countr_zero(layout_.word);
    const bool reached = (bits[index / 64] >> (index % 64) & 1U) != 0;
    const uint64_t header = loadWord(region->bytes.data() + at, layout_.word);
    const Shape* shape = headerIsDue || reached ? shapeOf(header) : nullptr;
    const Address object = region->begin + at;
    if (shape == nullptr && headerIsDue && !rts_.closureAt(object) && !isUnreadable(Address(header)))
      note({FlawKind::Header, object, object});
    objects_ += shape != nullptr && !reached ? 1 : 0;
    headerIsDue = shape != nullptr && shape->regular;
    at += headerIsDue ? shape->bytes : layout_.word;
  }
}

void FlawFinder::check() {
  checkThreadLists();
  walkRoots();
  const uint64_t heapBlocks = heapExtent(rts_) / layout_.blockSize();
  for (const Address generation : scene_.runtime().generations) {
    uint64_t left = heapBlocks;
    for (Address descriptor = rts_.pointerOrNull(generation, layout_.generationBlocks);
         descriptor && left > 0 && !isOver();
         descriptor = rts_.pointerOrNull(descriptor, layout_.blockLink), --left) {
      const AddressRange used{rts_.pointerOrNull(descriptor, layout_.blockStart),
                              rts_.pointerOrNull(descriptor, layout_.blockFree)};
      if (blockDescriptor(layout_, used.begin) != descriptor || used.size() > layout_.megablockSize()) break;
      walkBlock(used);
    }
  }
  walkRunningCode();
}

std::optional<Link> FlawFinder::findLinkTo(Address object) {
  wanted_ = object;
  walkRoots();
  walkRunningCode();
  return found_;
}

void FlawFinder::note(Flaw flaw) {
  // Enough to place every run of damage that a person will read about.
  constexpr size_t mostKept = 10'000;
  if (!flawed_.insert(flaw.object).second) return;
  flaw.doubtful = doubtful_;
  sureFlaws_ += doubtful_ ? 0 : 1;
  if (flaws_.size() < mostKept) flaws_.push_back(flaw);
}

}  // namespace gca

#include "heap/graph/live_heap.h"

#include <deque>
#include <utility>

#include "heap/graph/object_shape.h"
#include "runtime/heap/static_references.h"
#include "support/error.h"
#include "support/progress.h"

namespace gca {
namespace {

/// Marks with no recursion. Most objects are a header, some pointers and some words, and those are read
/// straight from the core's mapping; the others wait in `irregular_` for the general reader.
template <typename Word>
class Marker {
 public:
  Marker(const Rts& rts, LiveHeap& heap)
      : rts_(rts),
        layout_(rts.layout()),
        heap_(heap),
        progress_("Finding live objects", std::nullopt, Progress::Unit::Item) {}

  void reach(uint64_t pointer) {
    const Address address(pointer & ~uint64_t{sizeof(Word) - 1});
    Marks::Region* region = regionAt(address);
    if (region == nullptr) return noteBroken(address);
    const uint64_t offset = address - region->begin;
    uint64_t& bits = region->bits.get()[offset / sizeof(Word) / 64];
    const uint64_t bit = uint64_t{1} << (offset / sizeof(Word) % 64);
    if ((bits & bit) != 0) {
      region->shared.get()[offset / sizeof(Word) / 64] |= bit;
      return;
    }
    const uint8_t* object = region->bytes.data() + offset;
    Shape* shape = shapeOf(load(object));
    if (shape == nullptr) return reachForwarded(address);
    bits |= bit;
    const uint64_t room = region->bytes.size() - offset;
    if (shape->form == ObjectForm::ByteArray && !region->isStatic) {
      if (const auto bytes = shape->sizeOf(object, room, sizeof(Word))) {
        ++shape->otherCount;
        shape->otherBytes += *bytes;
        return;
      }
    }
    if (shape->form != ObjectForm::Plain || shape->bytes > room) return irregular_.push_back(address);
    shape->regularCount += region->isStatic ? 0 : 1;
    if (shape->firstPointer != shape->endOfPointers)
      fields_.push_back({object + shape->firstPointer, object + shape->endOfPointers});
  }

  /// Notes that the code of a frame is live.
  void reachCode(const InfoTable& info) { shapeOf(info.pointer.value()); }

  /// For a pointer that may be stale or not yet written. It is followed by `followUnsettled`.
  void postpone(Address pointer) { unsettled_.push_back(pointer); }

  /// Call this when all that is surely live has been marked. A stale pointer may lead to a dead object whose
  /// own pointers dangle, so what is broken from here on is no sign of damage.
  void followUnsettled() {
    followsUnsettled_ = true;
    for (const Address pointer : std::exchange(unsettled_, {})) reach(pointer.value());
    drain();
  }

  void keepCompactRegions() {
    heap_.compactRegions = findLiveCompactRegions(rts_, heap_.marks);
    for (const CompactRegion& region : heap_.compactRegions) {
      for (const Address entry : region.entries) {
        // The object graph looks for entries among the shared objects alone.
        reach(entry.value());
        reach(region.owner.value());
      }
      drain();
      if (Shape* shape = shapeOf(rts_.pointerOrNull(region.owner).value()))
        shape->otherBytes += region.remainingBytes;
    }
  }

  void drain() {
    do {
      while (oldest_ < fields_.size()) scanFields();
      for (const Address address : std::exchange(irregular_, {})) scanIrregular(address);
      for (const Address address : std::exchange(referred_, {})) reach(address.value());
    } while (oldest_ < fields_.size() || !irregular_.empty() || !referred_.empty());
  }

  void finish() {
    for (const Shape& shape : shapes_) {
      const LiveHeap::Tally tally{shape.info, shape.regularCount + shape.otherCount,
                                  shape.regularCount * shape.bytes + shape.otherBytes};
      if (tally.count > 0) heap_.tallies.push_back(tally);
    }
    if (broken_ == 0) return;
    warn(heap_.warnings, "heap-damaged",
         formatText("{} led to memory that is damaged or not in the core, the first to {}. What lies behind "
                    "is not counted.",
                    counted(broken_, "pointer"), firstBroken_));
  }

 private:
  struct Shape : ObjectShape {
    uint64_t regularCount = 0;
    uint64_t otherCount = 0;
    uint64_t otherBytes = 0;
  };

  struct Fields {
    const uint8_t* begin;
    const uint8_t* end;
  };

  static uint64_t load(const uint8_t* at) {
    Word word = 0;
    std::memcpy(&word, at, sizeof word);
    return word;
  }

  Marks::Region* regionAt(Address address) {
    for (Marks::Region* region : recentRegions_) {
      if (region != nullptr && address - region->begin <= region->bytes.size() - sizeof(Word)) return region;
    }
    Marks::Region* region = heap_.marks.regionAt(address);
    if (region != nullptr) recentRegions_[region->isStatic ? 1 : 0] = region;
    return region;
  }

  Shape* shapeOf(uint64_t header) {
    Shape*& recent = recentShapes_[header / sizeof(Word) % recentShapes_.size()];
    if (recent != nullptr && recent->header == header) return recent;
    return recent = lookUpShape(header);
  }

  [[gnu::noinline]] Shape* lookUpShape(uint64_t header) {
    if (const auto known = byHeader_.find(header); known != byHeader_.end()) return known->second;
    const InfoTable* info = rts_.info(Address(header));
    if (info == nullptr) return nullptr;
    Shape& shape = shapes_.emplace_back(Shape{ObjectShape::of(rts_, *info)});
    for (const Address referred : staticReferences(rts_, *info)) referred_.push_back(referred);
    return byHeader_[header] = &shape;
  }

  [[gnu::noinline]] void reachForwarded(Address address) {
    const Closure copy = rts_.closureAt(address);
    copy&& copy.address != address ? referred_.push_back(copy.address) : noteBroken(address);
  }

  [[gnu::noinline]] void noteBroken(Address address) {
    if (!address || rts_.isStatic(address)) return;
    if (followsUnsettled_ && !isLeftOutOfCore(address)) return;
    if (broken_++ == 0) firstBroken_ = address;
  }

  bool isLeftOutOfCore(Address address) const {
    const Mapping* mapping = rts_.process().mappingAt(address);
    return mapping != nullptr && mapping->writable && !mapping->blank && !rts_.memory().holds(address);
  }

  /// Newest first keeps the list of work short for lists and trees. For a structure that nests to the left it
  /// grows, and then the oldest work goes first.
  void scanFields() {
    constexpr size_t longestList = size_t{1} << 18U;
    constexpr ptrdiff_t stride = 128 * sizeof(Word);
    const bool crowded = fields_.size() - oldest_ > longestList;
    Fields next = crowded ? fields_[oldest_++] : fields_.back();
    if (!crowded) fields_.pop_back();
    if (oldest_ > longestList && oldest_ * 2 > fields_.size())
      fields_.erase(fields_.begin(), fields_.begin() + std::exchange(oldest_, 0));
    if (next.end - next.begin > stride)
      fields_.push_back({next.begin + stride, std::exchange(next.end, next.begin + stride)});
    while (next.end != next.begin) reach(load(next.end -= sizeof(Word)));
    // So that byte arrays and the like do not pile up.
    while (!irregular_.empty()) {
      const Address address = irregular_.back();
      irregular_.pop_back();
      scanIrregular(address);
    }
    if (++steps_ % (1U << 16U) == 0) progress_.update(steps_);
  }

  /// An array that lies whole in one region is scanned in pieces, as regular objects are.
  bool queueArray(const Closure& array) {
    const auto elements = elementsOf(rts_, array);
    const Bytes held = elements ? rts_.memory().view(elements->first) : Bytes();
    if (!elements || elements->count == 0 || elements->count > held.size() / sizeof(Word)) return false;
    fields_.push_back({held.data(), held.data() + elements->count * sizeof(Word)});
    return true;
  }

  [[gnu::noinline]] void scanIrregular(Address address) {
    try {
      Shape& shape = *shapeOf(rts_.memory().pointer(address).value());
      const Closure closure{address, shape.info};
      const ClosureType type = closure.type();
      const bool isStatic = regionAt(address)->isStatic;
      if (isStatic && type == ClosureType::IND_STATIC) heap_.topLevel.push_back(address);
      const uint64_t bytes = closureBytes(rts_, closure);
      if (isFrame(type) || (!isStatic && !isWhole(rts_, address, bytes))) return noteBroken(address);
      const bool indirection =
          isIndirection(type) || (type == ClosureType::BLACKHOLE && rts_.valueAt(address).address != address);
      if (!isStatic && !indirection) {
        ++shape.otherCount;
        shape.otherBytes += type == ClosureType::COMPACT_NFDATA ? 0 : bytes;
      }
      if (type == ClosureType::ARR_WORDS || queueArray(closure)) return;
      // A running transaction counts an entry before it fills it in.
      const bool unsettled = type == ClosureType::TREC_CHUNK && !followsUnsettled_;
      forEachStrongPointer(rts_, closure,
                           [&](Address pointer) { unsettled ? postpone(pointer) : reach(pointer.value()); });
      if (type == ClosureType::AP_STACK || type == ClosureType::CONTINUATION) {
        forEachCapturedFrame(rts_, closure, [&](const StgFrame& frame) { reachCode(*frame.info); });
      }
    } catch (const MissingMemory& missing) {
      noteBroken(missing.address());
    }
  }

  const Rts& rts_;
  const Layout& layout_;
  LiveHeap& heap_;
  Progress progress_;
  std::array<Marks::Region*, 2> recentRegions_{};
  std::vector<Shape*> recentShapes_ = std::vector<Shape*>(size_t{1} << 14U);
  std::unordered_map<uint64_t, Shape*> byHeader_;
  std::deque<Shape> shapes_;
  /// The work to do. That in `fields_` starts at `oldest_`.
  std::vector<Fields> fields_;
  size_t oldest_ = 0;
  std::vector<Address> irregular_;
  std::vector<Address> referred_;
  std::vector<Address> unsettled_;
  bool followsUnsettled_ = false;
  uint64_t steps_ = 0;
  uint64_t broken_ = 0;
  Address firstBroken_;
};

/// A weak pointer keeps its value and finalizers only while its key lives, and those may hold further keys.
/// Removes from `undecided` those whose keys live.
template <typename Word>
void markWeakPointers(const Rts& rts, Marker<Word>& marker, std::vector<Address>& undecided, LiveHeap& heap) {
  constexpr unsigned mostRounds = 100;
  for (unsigned round = 0; round < mostRounds; ++round) {
    const size_t decided = std::erase_if(undecided, [&](Address weak) {
      const Address key = rts.valueAt(rts.pointerOrNull(weak, rts.layout().weakKey)).address;
      if (!rts.isStatic(key) && !heap.marks.isMarked(key)) return false;
      heap.weakPointers.push_back(weak);
      // The object graph looks for keys among the shared objects alone.
      marker.reach(key.value());
      marker.reach(weak.value());
      forEachPointer(rts, rts.closureAt(weak),
                     [&](Address field) { marker.reach(rts.pointerOrNull(field).value()); });
      marker.drain();
      return true;
    });
    if (decided == 0) return;
    // A chain of them then takes two rounds, whichever end of it was made first.
    std::ranges::reverse(undecided);
  }
  warn(heap.warnings, "weak-chain-too-long",
       "Weak pointers keep each other's keys alive in too long a chain. What its far end keeps is not "
       "counted.");
}

template <typename Word>
void markHeap(const Scene& scene, LiveHeap& heap) {
  const Rts& rts = *scene.rts();
  Marker<Word> marker(rts, heap);
  std::vector<const InfoTable*> unsettledCode;
  forEachRoot(scene, heap.warnings, [&](const Root& root, Address pointer) {
    const bool isCode = !pointer && root.frame != nullptr;
    if (root.unsettled) return isCode ? unsettledCode.push_back(root.frame) : marker.postpone(pointer);
    isCode ? marker.reachCode(*root.frame) : marker.reach(pointer.value());
    marker.drain();
  });
  for (const Address caf : findKeptCafs(rts)) marker.reach(caf.value());
  marker.drain();
  std::vector<Address> undecided = findWeakPointers(scene, heap.warnings);
  markWeakPointers(rts, marker, undecided, heap);

  for (const Tso& thread : scene.threads()) {
    if (const InfoTable* code = findRunningCode(scene, thread)) unsettledCode.push_back(code);
  }
  for (const InfoTable* code : unsettledCode) marker.reachCode(*code);
  marker.followUnsettled();
  markWeakPointers(rts, marker, undecided, heap);
  marker.keepCompactRegions();
  marker.finish();
}

}  // namespace

void refuseCompactingHeap(const Scene& scene) {
  // A threaded pointer looks like a forwarded one, so a count would be wrong with no sign of it.
  if (scene.collectingInPlace()) {
    throw InputError(
        "the heap cannot be read: a compacting collection was under way, as under +RTS -c or near the -M "
        "limit, and that rewrites every pointer. Take another core, at a moment between collections");
  }
}

LiveHeap findLiveHeap(const Scene& scene) {
  refuseCompactingHeap(scene);
  LiveHeap heap{.marks = Marks(*scene.rts()), .warnings = scene.warnings()};
  if (scene.collecting())
    warn(heap.warnings, "heap-collecting", "A collection was under way, so these figures are approximate.");
  scene.rts()->layout().word == sizeof(uint64_t) ? markHeap<uint64_t>(scene, heap)
                                                 : markHeap<uint32_t>(scene, heap);
  return heap;
}

void forEachLiveRoot(const Scene& scene, const LiveHeap& heap, RootVisitor visit) {
  std::vector<Warning> alreadyGiven;
  forEachRoot(scene, alreadyGiven, visit);
  for (const Address closure : heap.topLevel) visit({Root::Kind::TopLevel, closure.value()}, closure);
}

}  // namespace gca

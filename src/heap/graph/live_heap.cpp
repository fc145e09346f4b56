#include "heap/graph/live_heap.h"

#include "heap/graph/marker.h"
#include "support/error.h"
#include "support/progress.h"

namespace gca {
namespace {

/// The marker's policy for finding and counting what a major GC would keep.
template <typename Word>
class LiveMarker : public Marker<LiveMarker<Word>, NoReferrer> {
  using Base = Marker<LiveMarker, NoReferrer>;
  using Base::deferred, Base::queuedRuns, Base::rts, Base::shapeOf;
  friend Base;

 public:
  LiveMarker(const Rts& runtime, LiveHeap& heap)
      : Base(runtime, heap.marks),
        heap_(heap),
        progress_("Finding live objects", std::nullopt, Progress::Unit::Item) {}

  [[gnu::noinline]] void reach(uint64_t pointer) { Base::reach(pointer); }

  /// Notes that the code of a frame is live.
  void reachCode(const InfoTable& info) { shapeOf(info.pointer.value()); }

  /// For a pointer that may be stale or not yet written. It is followed by `followUnsettled`.
  void postpone(Address pointer) { unsettled_.push_back(pointer); }

  /// Call this once everything that is certainly live has been marked. A stale pointer may lead to a dead
  /// object with dangling pointers, so broken pointers found from here on do not indicate corruption.
  void followUnsettled() {
    followsUnsettled_ = true;
    for (const Address pointer : std::exchange(unsettled_, {})) reach(pointer.value());
    drain();
  }

  void keepCompactRegions() {
    heap_.compactRegions = findLiveCompactRegions(rts(), heap_.marks);
    for (const CompactRegion& region : heap_.compactRegions) {
      for (const Address entry : region.entries) {
        // The object graph looks for entries among the shared objects alone.
        reach(entry.value());
        reach(region.owner.value());
      }
      drain();
      if (const ObjectShape* shape = shapeOf(rts().pointerOrNull(region.owner).value()))
        tallies_[shape->number].bytes += region.remainingBytes;
    }
  }

  void drain() {
    do {
      while (queuedRuns() > 0) {
        Base::scanQueuedRun();
        // Irregular objects are scanned at once, so that they do not pile up.
        while (!irregular_.empty()) {
          const Address address = irregular_.back();
          irregular_.pop_back();
          scanIrregular(address);
        }
        if (++steps_ % (1U << 16U) == 0) progress_.update(steps_);
      }
      for (const Address address : std::exchange(irregular_, {})) scanIrregular(address);
      for (const Address address : std::exchange(deferred(), {})) reach(address.value());
    } while (queuedRuns() > 0 || !irregular_.empty() || !deferred().empty());
  }

  void finish() {
    std::ranges::copy_if(tallies_, std::back_inserter(heap_.tallies), &LiveHeap::Tally::count);
    if (broken_ == 0) return;
    warn(heap_.warnings, "heap-damaged",
         formatText("{} led to memory that is damaged or not in the core, the first to {}. What lies behind "
                    "is not counted.",
                    counted(broken_, "pointer"), firstBroken_));
  }

 private:
  static constexpr bool marksShared = true;
  static constexpr unsigned word() { return sizeof(Word); }
  static bool isObject(const ObjectShape& /*shape*/) { return true; }
  void onNewShape(const ObjectShape& shape) { tallies_.push_back({shape.info}); }

  [[gnu::always_inline]] void onObject(const MarkedObject& object, NoReferrer /*from*/) {
    const ObjectShape& shape = object.shape;
    if (object.isRegular()) {
      if (!object.isStatic) count(shape, shape.bytes);
      return;
    }
    const bool isByteArray = shape.form == ObjectForm::ByteArray && !object.isStatic;
    const auto bytes = isByteArray ? shape.sizeOf(object.data, object.room, word()) : std::nullopt;
    bytes ? count(shape, *bytes) : irregular_.push_back(Address{object.address});
  }

  [[gnu::noinline]] void onNoObject(Address address, NoReferrer /*from*/) {
    const bool mayBeForwarded = Base::reader().regionAt(address.value()) != nullptr;
    const Closure copy = mayBeForwarded ? rts().closureAt(address) : Closure{};
    if (!copy || copy.address == address) return noteBroken(address);
    deferred().push_back(copy.address);
  }

  [[gnu::always_inline]] void count(const ObjectShape& shape, uint64_t bytes) {
    LiveHeap::Tally& tally = tallies_[shape.number];
    ++tally.count;
    tally.bytes += bytes;
  }

  [[gnu::noinline]] void noteBroken(Address address) {
    if (!address || rts().isStatic(address)) return;
    if (followsUnsettled_ && !isLeftOutOfCore(address)) return;
    if (broken_++ == 0) firstBroken_ = address;
  }

  bool isLeftOutOfCore(Address address) const {
    const Mapping* mapping = rts().process().mappingAt(address);
    return mapping != nullptr && mapping->writable && !mapping->blank && !rts().memory().holds(address);
  }

  /// An array that lies whole in one region is scanned in pieces, as regular objects are.
  bool queueArray(const Closure& array) {
    const auto elements = elementsOf(rts(), array);
    const Bytes held = elements ? rts().memory().view(elements->first) : Bytes();
    if (!elements || elements->count == 0 || elements->count > held.size() / sizeof(Word)) return false;
    Base::queueFields(held.data(), held.data() + elements->count * sizeof(Word));
    return true;
  }

  [[gnu::noinline]] void scanIrregular(Address address) {
    try {
      const ObjectShape& shape = *shapeOf(rts().memory().pointer(address).value());
      const Closure closure{address, shape.info};
      const ClosureType type = closure.type();
      const bool isStatic = Base::reader().regionAt(address.value())->isStatic;
      if (isStatic && type == ClosureType::IND_STATIC) heap_.topLevel.push_back(address);
      const uint64_t bytes = closureBytes(rts(), closure);
      if (isFrame(type) || (!isStatic && !isWhole(rts(), address, bytes))) return noteBroken(address);
      const bool indirection = isIndirection(type) ||
                               (type == ClosureType::BLACKHOLE && rts().valueAt(address).address != address);
      if (!isStatic && !indirection) count(shape, type == ClosureType::COMPACT_NFDATA ? 0 : bytes);
      if (type == ClosureType::ARR_WORDS || queueArray(closure)) return;
      // A running transaction counts an entry before it fills it in.
      const bool unsettled = type == ClosureType::TREC_CHUNK && !followsUnsettled_;
      forEachStrongPointer(rts(), closure,
                           [&](Address pointer) { unsettled ? postpone(pointer) : reach(pointer.value()); });
      if (type == ClosureType::AP_STACK || type == ClosureType::CONTINUATION) {
        forEachCapturedFrame(rts(), closure, [&](const StgFrame& frame) { reachCode(*frame.info); });
      }
    } catch (const MissingMemory& missing) {
      noteBroken(missing.address());
    }
  }

  LiveHeap& heap_;
  Progress progress_;
  /// By the number of the shape.
  std::vector<LiveHeap::Tally> tallies_;
  std::vector<Address> irregular_;
  std::vector<Address> unsettled_;
  bool followsUnsettled_ = false;
  uint64_t steps_ = 0;
  uint64_t broken_ = 0;
  Address firstBroken_;
};

/// A weak pointer keeps its value and finalizers alive only while its key is live, and they may in turn hold
/// other keys. Removes the weak pointers with live keys from `undecided`.
template <typename Word>
void markWeakPointers(const Rts& rts, LiveMarker<Word>& marker, std::vector<Address>& undecided,
                      LiveHeap& heap) {
  constexpr unsigned maxRounds = 100;
  for (unsigned round = 0; round < maxRounds; ++round) {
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
    // Reversing lets a chain of weak pointers resolve in two rounds, whichever end was created first.
    std::ranges::reverse(undecided);
  }
  warn(heap.warnings, "weak-chain-too-long",
       "Weak pointers keep each other's keys alive in too long a chain. What its far end keeps is not "
       "counted.");
}

template <typename Word>
void markHeap(const Scene& scene, LiveHeap& heap) {
  const Rts& rts = *scene.rts();
  LiveMarker<Word> marker(rts, heap);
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
  // A pointer threaded by the compacting collector looks like a forwarding pointer, so counts would be
  // silently wrong.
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

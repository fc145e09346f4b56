#include "heap/graph/object_graph.h"

#include "support/error.h"

namespace gca {

bool ObjectGraph::findRegion(uint64_t address) const {
  const auto after = std::ranges::upper_bound(regions_, address, {}, &Region::begin);
  const Region before = after == regions_.begin() ? Region{} : *std::prev(after);
  if (address - before.begin < before.size) {
    recent_ = before;
    return true;
  }
  gap_.begin = before.begin + before.size;
  gap_.size = (after == regions_.end() ? UINT64_MAX : after->begin) - gap_.begin;
  return false;
}

const ObjectGraph::Shape* ObjectGraph::lookUpShape(uint64_t header) const {
  if (const auto known = byHeader_.find(header); known != byHeader_.end()) return known->second;
  const InfoTable* info = rts_.info(Address(header));
  if (info == nullptr) return nullptr;
  shapes_.push_back({ObjectShape::of(rts_, *info), static_cast<uint32_t>(shapes_.size())});
  return byHeader_[header] = &shapes_.back();
}

std::pair<uint64_t, const ObjectGraph::Shape*> ObjectGraph::forwarded(uint64_t address) const {
  const Closure copy = rts_.closureAt(Address(address));
  const Object object = copy && copy.address.value() != address ? at(copy.address.value()) : Object{};
  return {object.node, object.shape};
}

ObjectGraph::Extent ObjectGraph::measure(uint64_t address, const Shape& shape, const uint8_t* data,
                                         uint64_t room) const {
  const Closure closure{Address(address), shape.info};
  if (shape.form == ObjectForm::ByteArray || shape.form == ObjectForm::Array) {
    if (const auto bytes = shape.sizeOf(data, room, word_)) return {*bytes, shape.form, true};
  }
  if (closure.type() == ClosureType::COMPACT_NFDATA) {
    const auto region = std::ranges::lower_bound(compactRegions_, closure.address, {}, &CompactRegion::owner);
    if (region != compactRegions_.end() && region->owner == closure.address)
      return {region->remainingBytes, ObjectForm::Other, true};
  }
  // A black hole with no value yet is a thunk that a thread is evaluating.
  const bool isValue =
      shape.form == ObjectForm::Indirection &&
      (isIndirection(closure.type()) || rts_.valueAt(closure.address).address != closure.address);
  if (isValue && shape.bytes <= room) return {0, shape.form, true};
  try {
    const uint64_t bytes = closureBytes(rts_, closure);
    return {bytes, ObjectForm::Other, !isFrame(closure.type()) && isWhole(rts_, closure.address, bytes)};
  } catch (const MissingMemory&) {
    return {};
  }
}

void ObjectGraph::listWeakPointers(Address weak, std::vector<uint64_t>& listed) const {
  listed.push_back(weak.value());
  gca::forEachPointer(rts_, rts_.closureAt(weak), [&](Address field) {
    if (field != weak + rts_.layout().weakKey.offset) listed.push_back(rts_.pointerOrNull(field).value());
  });
}

void ObjectGraph::listPointers(const Object& object, std::vector<uint64_t>& listed) const {
  try {
    forEachStrongPointer(rts_, object.closure(), [&](Address pointer) { listed.push_back(pointer.value()); });
  } catch (const MissingMemory&) {
    // Marking stopped at the same place, and has warned of it.
  }
  const auto [first, last] = weakByKey_.equal_range(object.node);
  for (auto entry = first; entry != last; ++entry) listWeakPointers(entry->second, listed);
  if (const auto region = regionByEntry_.find(object.node); region != regionByEntry_.end())
    listed.push_back(region->second.value());
}

ObjectGraph::Pointers ObjectGraph::pointersOf(const Object& object, uint32_t piece,
                                              std::vector<uint64_t>& listed) const {
  const auto pieceOf = [piece](const void* first, uint64_t count, unsigned word) {
    constexpr uint64_t longest = 256;
    const uint64_t done = piece * longest;
    return Pointers{static_cast<const uint8_t*>(first) + done * word, std::min(count - done, longest), word,
                    count - done > longest ? piece + 1 : 0};
  };
  if (object.isRoot()) {
    const std::span<const Node> edges = roots_->edgesOf(object.node);
    return pieceOf(edges.data(), edges.size(), sizeof(Node));
  }
  if (object.form == ObjectForm::Other ||
      (object.shared && (weakByKey_.contains(object.node) || regionByEntry_.contains(object.node)))) {
    listPointers(object, listed);
    return {reinterpret_cast<const uint8_t*>(listed.data()), listed.size(), sizeof(uint64_t)};
  }
  const Shape& shape = *object.shape;
  const uint8_t* first = object.data + shape.firstPointer;
  if (object.form == ObjectForm::Array)
    return pieceOf(first, loadWord(object.data + shape.countOffset, word_), word_);
  return {first, (shape.endOfPointers - shape.firstPointer) >> shift_, word_};
}

bool ObjectGraph::isOthersThread(const Closure& child, Node holder) const {
  if (child.type() != ClosureType::TSO) return false;
  const auto thread = threads_.find(child.address.value());
  return thread != threads_.end() &&
         !(RootTree::holds(holder) && roots()[holder].root == Root{Root::Kind::Thread, thread->second});
}

void ObjectGraph::checkProgress(uint64_t opened) const {
  if (opened > indexBound())
    throw InputError("the heap changed while it was read. Wait until the core is written, and try again");
}

void ObjectGraph::takeSharedBits(const Marks& marks) {
  std::vector<const Marks::Region*> used;
  for (const Marks::Region& region : marks.regions()) {
    if (region.isStatic || !region.bits) continue;
    used.push_back(&region);
    regions_.push_back(
        {region.begin.value(), region.bytes.size() >> shift_ << shift_, region.bytes.data(), heapWords_});
    heapWords_ += 64 * marks.bitWords(region);
  }
  budget_.left -= std::min(budget_.left, heapWords_ / 4);
  shared_.reset(heapWords_);
  uint64_t word = 0;
  for (const Marks::Region* region : used) {
    for (const uint64_t bits : std::span(region->shared.get(), marks.bitWords(*region))) {
      // Pages that are never written take no memory.
      if (bits != 0) shared_.setWord(word, bits);
      ++word;
    }
  }
  sharedCount_ = shared_.rank();
  if (sharedCount_ >= UINT32_MAX / 2)
    throw InputError(
        "the heap has over two billion shared objects, too many to search. `heap census` still works");
}

ObjectGraph::ObjectGraph(const Scene& scene, const LiveHeap& heap)
    : rts_(*scene.rts()),
      word_(rts_.layout().word),
      shift_(std::countr_zero(word_)),
      shared_(budget_, 0),
      compactRegions_(heap.compactRegions) {
  uint64_t bytes = 0;
  for (const LiveHeap::Tally& tally : heap.tallies) {
    objects_ += tally.count;
    bytes += tally.bytes;
  }
  // The rest of the half is for names, and for what is counted by the kind of object or the path.
  constexpr uint64_t leastBudget = uint64_t{32} << 20U;
  budget_.left = std::max(leastBudget, bytes / 5 * 2);
  takeSharedBits(heap.marks);
  for (const Tso& thread : scene.threads()) {
    threads_.emplace(thread.address.value(), thread.id);
    if (const uint32_t number = sharedNumberAt(thread.address.value()); number != notShared)
      sharedThreads_.push_back(number);
  }
  std::ranges::sort(sharedThreads_);
  for (const CompactRegion& region : compactRegions_) {
    for (const Address entry : region.entries) regionByEntry_.emplace(entry.value(), region.owner);
  }
  std::vector<uint64_t> keyless;
  for (const Address weak : heap.weakPointers) {
    const Object key = at(rts_.valueAt(rts_.pointerOrNull(weak, rts_.layout().weakKey)).address.value());
    if (key) weakByKey_.emplace(key.node, weak);
    if (!key) listWeakPointers(weak, keyless);
  }
  roots_.emplace(scene, heap, std::vector<Address>(keyless.begin(), keyless.end()), budget_);
}

}  // namespace gca

#pragma once

#include <deque>

#include "heap/graph/object_shape.h"
#include "heap/graph/root_tree.h"

namespace gca {

/// The live heap as a graph. It keeps nothing for an object: the edges are the pointers in the core.
///
/// Its edges are some of those that marking followed, so an object that is not `shared` has one referrer,
/// and a walk need only remember the shared ones. Static closures are left out, as a top-level value is a
/// root. A thread that has not finished hangs from its own root alone, and what a weak pointer keeps hangs
/// from its key. A compact region hangs from each object by which it is entered.
class ObjectGraph {
 public:
  struct Shape : ObjectShape {
    /// Shapes are numbered from 0 as they are met.
    uint32_t number = 0;
  };

  /// An object or a root, opened.
  struct Object {
    Node node = 0;
    /// Both null for a root.
    const Shape* shape = nullptr;
    const uint8_t* data = nullptr;
    /// Below `indexBound()`, and its own.
    uint64_t index = 0;
    /// 0 for a root and an indirection.
    uint64_t bytes = 0;
    ObjectForm form = ObjectForm::Other;
    bool shared = false;

    explicit operator bool() const { return node != 0; }
    bool isRoot() const { return shape == nullptr; }
    Closure closure() const { return isRoot() ? Closure{} : Closure{Address(node), shape->info}; }
    /// Whether it surely has no edge.
    bool isLeaf() const {
      return !shared && (form == ObjectForm::ByteArray ||
                         (form == ObjectForm::Plain && shape->firstPointer == shape->endOfPointers));
    }
  };

  /// Throws InputError for a heap of over two billion shared objects.
  ObjectGraph(const Scene& scene, const LiveHeap& heap);

  const Rts& rts() const { return rts_; }
  const RootTree& roots() const { return *roots_; }
  Node entry() const { return roots_->entry(); }
  /// Half the live heap, less what is taken.
  MemoryBudget& budget() const { return budget_; }
  uint64_t objectCount() const { return objects_; }
  uint64_t indexBound() const { return heapWords_ + roots_->size(); }
  uint64_t sharedCount() const { return sharedCount_; }
  /// Of a shared object; below `sharedCount()`.
  uint32_t sharedNumber(const Object& object) const { return shared_.rankOf(object.index); }

  // An Object must stay in registers. To copy one that was just written stalls for longer than a step of a
  // walk takes.
  [[gnu::always_inline]] Object open(Node node) const {
    return RootTree::holds(node) ? Object{.node = node, .index = heapWords_ + node / 2} : at(node);
  }
  /// False unless `pointer` leads to an object in the heap.
  [[gnu::always_inline]] Object at(uint64_t pointer) const {
    uint64_t address = pointer & ~uint64_t{word_ - 1};
    if (address - recent_.begin >= recent_.size && !turnTo(address)) return {};
    const Shape* shape = shapeOf(loadWord(recent_.data + (address - recent_.begin), word_));
    if (shape == nullptr) [[unlikely]] {
      std::tie(address, shape) = forwarded(address);
      if (shape == nullptr) return {};
    }
    const uint64_t offset = address - recent_.begin;
    const uint8_t* data = recent_.data + offset;
    const uint64_t index = indexOf(address);
    const bool isWholePlain = shape->form == ObjectForm::Plain && shape->bytes <= recent_.size - offset;
    const Extent extent = isWholePlain ? Extent{shape->bytes, ObjectForm::Plain, true}
                                       : measure(address, *shape, data, recent_.size - offset);
    if (!extent.whole) return {};
    return {address, shape, data, index, extent.bytes, extent.form, shared_.has(index)};
  }
  /// The same, past indirections.
  Object valueAt(uint64_t pointer) const {
    const Object object = at(pointer);
    return object.form == ObjectForm::Indirection ? at(rts_.valueAt(Address(pointer)).address.value())
                                                  : object;
  }
  /// Word `number` after the header of a plain object, which must have it. Its pointers come first.
  uint64_t wordOf(const Object& object, uint64_t number) const {
    return loadWord(object.data + object.shape->firstPointer + (number << shift_), word_);
  }

  /// Calls `visit(pointer, slot)` for the pointers of an object or a root. Those of a long array come a piece
  /// at a time: the result is the `piece` to ask for next, or 0.
  template <typename Visit>
  [[gnu::always_inline]] uint32_t forEachPointer(const Object& object, uint32_t piece, Visit visit) const {
    const uint8_t* first = nullptr;
    uint64_t count = 0;
    unsigned word = word_;
    std::vector<uint64_t> listed;
    if (object.form == ObjectForm::Plain && !object.shared) {
      // A collector copies in the order of a walk, so what comes next is often just above.
      constexpr uint64_t ahead = 512;
      fetch(object.node + ahead);
      first = object.data + object.shape->firstPointer;
      count = (object.shape->endOfPointers - object.shape->firstPointer) >> shift_;
    } else {
      const Pointers pointers = pointersOf(object, piece, listed);
      std::tie(first, count, word, piece) =
          std::tie(pointers.first, pointers.count, pointers.word, pointers.next);
    }
    for (uint32_t slot = 0; slot < count; ++slot) visit(loadWord(first + uint64_t{slot} * word, word), slot);
    return piece;
  }

  /// The same with `visit(child, slot)`, for its edges.
  template <typename Visit>
  [[gnu::always_inline]] uint32_t forEachChild(const Object& object, uint32_t piece, Visit visit) const {
    return forEachChild(object, piece, nullptr, visit);
  }
  /// The children of a shared object lie far apart as a rule. So for those that are shared too it first asks
  /// `settles(sharedNumber)`, and leaves them unread if that has dealt with the edge.
  template <typename Settles, typename Visit>
  [[gnu::always_inline]] uint32_t forEachChild(const Object& object, uint32_t piece, Settles settles,
                                               Visit visit) const {
    return forEachPointer(object, piece, [&](uint64_t pointer, uint32_t slot) {
      if constexpr (!std::is_null_pointer_v<Settles>) {
        const uint32_t number = object.shared ? sharedNumberAt(pointer) : notShared;
        if (number != notShared && !isThread(number) && settles(number)) return;
      }
      const Object child = object.isRoot() && RootTree::holds(pointer) ? open(pointer) : at(pointer);
      if (child && (child.form != ObjectForm::Other || !isOthersThread(child.closure(), object.node)))
        visit(child, slot);
    });
  }

  /// Has the cache fetch the object at `pointer`, for a later `at`.
  [[gnu::always_inline]] void fetch(uint64_t pointer) const {
    if (pointer - recent_.begin < recent_.size) __builtin_prefetch(recent_.data + (pointer - recent_.begin));
  }
  /// Fetches the children of a shared object, so that their misses of the cache overlap, but for the shared
  /// ones that it `skips(sharedNumber)`.
  template <typename Skips>
  [[gnu::always_inline]] void fetchChildren(const Object& object, Skips skips) const {
    if (!object.shared || object.form != ObjectForm::Plain) return;
    for (uint64_t at = object.shape->firstPointer; at < object.shape->endOfPointers; at += word_) {
      const uint64_t pointer = loadWord(object.data + at, word_);
      if (pointer - recent_.begin < recent_.size) shared_.fetch(indexOf(pointer));
    }
    for (uint64_t at = object.shape->firstPointer; at < object.shape->endOfPointers; at += word_) {
      const uint64_t pointer = loadWord(object.data + at, word_);
      const uint32_t number = sharedNumberAt(pointer);
      if (number == notShared || !skips(number)) fetch(pointer);
    }
  }

  /// Throws InputError if a walk has opened more objects than there are, as when the core is being rewritten.
  void checkProgress(uint64_t opened) const;

 private:
  static constexpr uint32_t notShared = UINT32_MAX;

  struct Region {
    uint64_t begin = 0;
    /// A whole number of words.
    uint64_t size = 0;
    const uint8_t* data = nullptr;
    uint64_t firstIndex = 0;
  };

  struct Extent {
    uint64_t bytes = 0;
    ObjectForm form = ObjectForm::Other;
    bool whole = false;
  };

  struct Pointers {
    const uint8_t* first = nullptr;
    uint64_t count = 0;
    unsigned word = 0;
    uint32_t next = 0;
  };

  [[gnu::always_inline]] const Shape* shapeOf(uint64_t header) const {
    const Shape*& recent = recentShapes_[header / 8 % recentShapes_.size()];
    return recent != nullptr && recent->header == header ? recent : recent = lookUpShape(header);
  }
  /// Of a pointer into the recent region.
  uint64_t indexOf(uint64_t pointer) const {
    return recent_.firstIndex + ((pointer - recent_.begin) >> shift_);
  }
  /// It does not read the object.
  [[gnu::always_inline]] uint32_t sharedNumberAt(uint64_t pointer) const {
    const bool inHeap = pointer - recent_.begin < recent_.size || turnTo(pointer);
    return inHeap && shared_.has(indexOf(pointer)) ? shared_.rankOf(indexOf(pointer)) : notShared;
  }
  bool isThread(uint32_t sharedNumber) const {
    return std::ranges::binary_search(sharedThreads_, sharedNumber);
  }
  /// Makes the region of `address` the recent one. Most pointers that leave it are to static closures.
  bool turnTo(uint64_t address) const { return address - gap_.begin >= gap_.size && findRegion(address); }
  bool findRegion(uint64_t address) const;
  const Shape* lookUpShape(uint64_t header) const;
  /// The copy that the collector has made, which is then in the recent region. Its shape is null if there is
  /// none.
  std::pair<uint64_t, const Shape*> forwarded(uint64_t address) const;
  Extent measure(uint64_t address, const Shape& shape, const uint8_t* data, uint64_t room) const;
  /// They may lie in `listed`.
  Pointers pointersOf(const Object& object, uint32_t piece, std::vector<uint64_t>& listed) const;
  void listPointers(const Object& object, std::vector<uint64_t>& listed) const;
  void listWeakPointers(Address weak, std::vector<uint64_t>& listed) const;
  bool isOthersThread(const Closure& child, Node holder) const;
  void takeSharedBits(const Marks& marks);

  const Rts& rts_;
  unsigned word_;
  unsigned shift_;
  uint64_t objects_ = 0;
  mutable MemoryBudget budget_;
  std::vector<Region> regions_;
  mutable Region recent_;
  mutable Region gap_;
  uint64_t heapWords_ = 0;
  RankedBits shared_;
  uint64_t sharedCount_ = 0;
  mutable std::array<const Shape*, size_t{1} << 14U> recentShapes_{};
  mutable std::unordered_map<uint64_t, const Shape*> byHeader_;
  mutable std::deque<Shape> shapes_;
  /// Their ids, by their addresses.
  std::unordered_map<Node, uint64_t> threads_;
  std::unordered_multimap<Node, Address> weakByKey_;
  const std::vector<CompactRegion>& compactRegions_;
  std::unordered_map<Node, Address> regionByEntry_;
  std::optional<RootTree> roots_;
  /// The shared numbers of those, rising.
  std::vector<uint32_t> sharedThreads_;
};

}  // namespace gca

#pragma once

#include <deque>

#include "heap/object_shape.h"
#include "heap/root_tree.h"

namespace gca {

/// The live heap as a graph. It keeps nothing for an object: the edges are the pointers in the core.
///
/// Its edges are some of those that marking followed, so an object that is not `shared` has one referrer,
/// and a walk need only remember the shared ones. Static closures are left out, as a top-level value is a
/// root. A thread that has not finished hangs from its own root alone, and what a weak pointer keeps hangs
/// from its key.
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

  Object open(Node node) const {
    return RootTree::holds(node) ? Object{.node = node, .index = heapWords_ + node / 2} : at(node);
  }
  /// False unless `pointer` leads to an object in the heap.
  [[gnu::always_inline]] Object at(uint64_t pointer) const {
    const uint64_t address = pointer & ~uint64_t{word_ - 1};
    if (address - recent_.begin >= recent_.size && !turnTo(address)) return {};
    const uint64_t offset = address - recent_.begin;
    const uint8_t* data = recent_.data + offset;
    const Shape* shape = shapeOf(loadWord(data, word_));
    if (shape == nullptr) [[unlikely]]
      return forwarded(address);
    const uint64_t index = indexOf(address);
    Object object{address, shape, data, index, shape->bytes, shape->form, shared_.has(index)};
    if (object.form != ObjectForm::Plain || object.bytes > recent_.size - offset)
      measure(object, recent_.size - offset);
    return object;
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

  /// The same with `visit(child, slot)`, for its edges. Without `withShared`, shared children may be left
  /// out.
  template <bool withShared = true, typename Visit>
  [[gnu::always_inline]] uint32_t forEachChild(const Object& object, uint32_t piece, Visit visit) const {
    return forEachPointer(object, piece, [&](uint64_t pointer, uint32_t slot) {
      if (!withShared && object.shared && isShared(pointer)) return;
      const Object child = object.isRoot() && RootTree::holds(pointer) ? open(pointer) : at(pointer);
      if (child && (child.form != ObjectForm::Other || !isOthersThread(child, object))) visit(child, slot);
    });
  }

  /// Has the cache fetch the object at `pointer`, for a later `at`.
  [[gnu::always_inline]] void fetch(uint64_t pointer) const {
    if (pointer - recent_.begin < recent_.size) __builtin_prefetch(recent_.data + (pointer - recent_.begin));
  }
  /// Fetches the children of a shared object, which as a rule lie far apart, so that their misses of the
  /// cache overlap. With them come their items of a table `bySharedNumber`.
  [[gnu::always_inline]] void fetchChildren(const Object& object,
                                            const uint32_t* bySharedNumber = nullptr) const {
    if (!object.shared || object.form != ObjectForm::Plain) return;
    for (uint64_t at = object.shape->firstPointer; at < object.shape->endOfPointers; at += word_) {
      const uint64_t pointer = loadWord(object.data + at, word_);
      fetch(pointer);
      if (bySharedNumber != nullptr && isShared(pointer))
        __builtin_prefetch(bySharedNumber + shared_.rankOf(indexOf(pointer)));
    }
  }

  /// Throws InputError if a walk has opened more objects than there are, as when the core is being rewritten.
  void checkProgress(uint64_t opened) const;

 private:
  struct Region {
    uint64_t begin = 0;
    /// A whole number of words.
    uint64_t size = 0;
    const uint8_t* data = nullptr;
    uint64_t firstIndex = 0;
  };

  struct Pointers {
    const uint8_t* first = nullptr;
    uint64_t count = 0;
    unsigned word = 0;
    uint32_t next = 0;
  };

  const Shape* shapeOf(uint64_t header) const {
    const Shape*& recent = recentShapes_[header / 8 % recentShapes_.size()];
    return recent != nullptr && recent->header == header ? recent : recent = lookUpShape(header);
  }
  /// Of a pointer into the recent region.
  uint64_t indexOf(uint64_t pointer) const {
    return recent_.firstIndex + ((pointer - recent_.begin) >> shift_);
  }
  /// It does not read the object.
  [[gnu::always_inline]] bool isShared(uint64_t pointer) const {
    return (pointer - recent_.begin < recent_.size || turnTo(pointer)) && shared_.has(indexOf(pointer));
  }
  /// Makes the region of `address` the recent one. Most pointers that leave it are to static closures.
  bool turnTo(uint64_t address) const { return address - gap_.begin >= gap_.size && findRegion(address); }
  bool findRegion(uint64_t address) const;
  const Shape* lookUpShape(uint64_t header) const;
  Object forwarded(uint64_t address) const;
  void measure(Object& object, uint64_t room) const;
  /// They may lie in `listed`.
  Pointers pointersOf(const Object& object, uint32_t piece, std::vector<uint64_t>& listed) const;
  void listPointers(const Object& object, std::vector<uint64_t>& listed) const;
  void listWeakPointers(Address weak, std::vector<uint64_t>& listed) const;
  bool isOthersThread(const Object& child, const Object& holder) const;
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
  std::optional<RootTree> roots_;
};

}  // namespace gca

#pragma once

#include <unordered_set>

#include "heap/graph/marks.h"
#include "model/heap_damage.h"
#include "runtime/heap/roots.h"

namespace gca {

/// How an object was reached: from a field of another, or else from a root.
struct Link {
  Address holder;
  Address field;
  std::optional<Root> root;
};

/// A word of the heap that cannot be right.
struct Flaw {
  CorruptObject::Flaw kind = CorruptObject::Flaw::Header;
  Address object;
  Address word;
  CorruptObject::Role role = CorruptObject::Role::Value;
  std::optional<uint64_t> thread;
  Link link;
  /// It was reached only from the registers or the innermost frames of running code, which may be stale.
  bool doubtful = false;
};

/// Checks objects as the debug runtime's sanity check does. That runtime zeroes what an update or a shrunk
/// array leaves behind, and others do not. So a header is demanded only where a pointer leads, or an object
/// ends that leaves nothing behind. Unlike the census, this starts from no word that only may be a pointer.
class FlawFinder {
 public:
  FlawFinder(const Scene& scene, uint64_t mostObjects);

  /// Checks all that the roots reach, and then the dead objects among those.
  void check();
  /// In place of `check`: goes only as far as `object`, and gives the link to it with the root that this came
  /// from.
  std::optional<Link> findLinkTo(Address object);

  const std::vector<Flaw>& flaws() const { return flaws_; }
  /// Without the doubtful ones.
  uint64_t flawCount() const { return sureFlaws_; }
  /// The objects that were reached, and the originals of those that a collection had copied.
  const Marks& marks() const { return marks_; }
  uint64_t objects() const { return objects_; }
  /// Pointers that led to memory or to code that is missing.
  uint64_t unread() const { return unread_; }
  bool cutShort() const { return objects_ >= mostObjects_; }

 private:
  struct Shape {
    uint64_t header = 0;
    const InfoTable* info = nullptr;
    /// A header, pointers and words, whose counts are in the table. It never leaves anything behind.
    bool regular = false;
    uint64_t firstPointer = 0;
    uint64_t endOfPointers = 0;
    uint64_t bytes = 0;
  };
  struct Work {
    Address object;
    const Shape* shape = nullptr;
    /// Null unless it is regular, and whole in one region.
    const uint8_t* bytes = nullptr;
  };

  bool isOver() const { return cutShort() || found_; }
  Marks::Region* regionAt(Address address);
  const Shape* shapeOf(uint64_t header);
  const Shape* lookUpShape(uint64_t header);
  bool isUnreadable(Address address) const;

  void follow(Address pointer, Address holder, Address field);
  void followOdd(Address address, Address holder, Address field);
  void drain();
  void scanIrregular(const Closure& closure);
  bool fitsItsBlocks(const Closure& closure) const;
  std::optional<Address> badFilling(const Closure& array);

  void walkRoots();
  void checkThreadLists();
  void walkThread(const Tso& thread);
  void walkWeakPointers();
  void walkRunningCode();
  void walkBlock(AddressRange used);
  void note(Flaw flaw);

  const Scene& scene_;
  const Rts& rts_;
  const Layout& layout_;
  uint64_t mostObjects_;
  Marks marks_;
  std::array<Marks::Region*, 2> recentRegions_{};
  std::vector<const Shape*> recentShapes_;
  std::unordered_map<uint64_t, Shape> shapes_;
  std::vector<Work> work_;
  std::vector<Address> referredByCode_;
  /// Each is a root of its own, so it waits until the work of the present one is done.
  std::vector<Address> topLevel_;
  std::unordered_set<const InfoTable*> frameTables_;
  std::optional<Root> root_;
  std::unordered_set<Address> running_;
  Address wanted_;
  std::optional<Link> found_;
  std::vector<Flaw> flaws_;
  std::unordered_set<Address> flawed_;
  uint64_t objects_ = 0;
  uint64_t unread_ = 0;
  uint64_t sureFlaws_ = 0;
  bool doubtful_ = false;
};

}  // namespace gca

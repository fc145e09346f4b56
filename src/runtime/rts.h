#pragma once

#include <unordered_map>

#include "corefile/process/process.h"
#include "layouts/layout.h"
#include "runtime/visitor.h"

namespace gca {

/// The static description of a closure or a stack frame. Each closure and frame starts with a pointer to one.
struct InfoTable {
  /// The info pointer, as a closure or frame stores it.
  Address pointer;
  /// The entry code. It equals `pointer` unless the build is unregisterised.
  Address entry;
  ClosureType type = ClosureType::Invalid;
  uint32_t pointers = 0;
  uint32_t nonPointers = 0;
  /// For a stack frame: the word that holds the two counts, read as a bitmap.
  uint64_t bitmap = 0;
};

/// A heap or static object.
struct Closure {
  /// Untagged, and after any forwarding.
  Address address;
  const InfoTable* info = nullptr;

  explicit operator bool() const { return info != nullptr; }
  ClosureType type() const { return info == nullptr ? ClosureType::Invalid : info->type; }
};

/// GHC's runtime system in one process, read through one layout.
class Rts {
 public:
  /// `module` holds the runtime's code, and may be null.
  Rts(const Process& process, Layout layout, const Module* module);

  const Process& process() const { return process_; }
  const Memory& memory() const { return *process_.memory; }
  const Layout& layout() const { return layout_; }
  const Module* module() const { return module_; }
  uint64_t words(uint64_t count) const { return count * layout_.word; }

  /// These two throw MissingMemory.
  uint64_t number(Address base, Field field) const {
    return memory().number(base + field.offset, field.size);
  }
  Address pointer(Address base, Field field) const { return Address(number(base, field)); }
  /// Returns nothing if the memory is missing, or this runtime has no such field.
  std::optional<uint64_t> tryNumber(Address base, Field field) const {
    return field ? memory().tryNumber(base + field.offset, field.size) : std::nullopt;
  }
  /// Returns null if the memory or the field is missing. Use this only where a real null also means
  /// "unknown".
  Address pointerOrNull(Address base, Field field) const {
    return Address(tryNumber(base, field).value_or(0));
  }
  Address pointerOrNull(Address slot) const { return memory().tryPointer(slot).value_or(Address()); }
  /// Calls `visit(address, value)` for each word. Returns false if `visit` stopped the walk, or memory ended
  /// before `range` did.
  template <typename Visit>
  bool forEachWord(AddressRange range, const Visit& visit) const {
    Address next = range.begin.alignedUp(layout_.word);
    memory().scanWords(range, [&](Address at, Address value) {
      if (!goesOn(visit, at, value)) return false;
      next = at + layout_.word;
      return true;
    });
    return next + layout_.word > range.end;
  }
  /// Like `forEachWord`, for the non-zero words of the runtime's zero-initialised variables.
  template <typename Visit>
  void forEachVariable(const Visit& visit) const {
    for (const AddressRange range : module_ == nullptr ? std::vector<AddressRange>{} : module_->zeroedData())
      forEachWord(range, [&](Address at, Address value) { return !value || goesOn(visit, at, value); });
  }
  /// The address of payload word `index` of a constructor or function.
  Address payload(Address closure, uint64_t index) const {
    return untag(closure) + layout_.headerSize + words(index);
  }
  /// The thread that a capability runs, or is about to run. Returns nothing if that field is not in the core.
  std::optional<Address> currentThread(Address capability) const {
    return memory().tryPointer(capability + layout_.capabilityRegisters + layout_.registerTso.offset);
  }

  /// Null unless a plausible info table is there. All threads get the same object for one table, so it can
  /// serve as a key.
  const InfoTable* info(Address pointer) const;
  /// The start of the struct that wraps an info table. `size` is that struct's size: `funInfoSize`,
  /// `conInfoSize`, ...
  Address infoStart(const InfoTable& info, uint64_t size) const {
    return layout_.target.unregisterised ? info.pointer : info.pointer - size;
  }
  /// The address that a field of such a struct refers to. With tables next to code, the field is an offset
  /// from the info pointer.
  Address infoReference(const InfoTable& info, uint64_t size, Field field) const;
  /// The address of a RET_BIG frame's bitmap, which holds the frame's size and then a bit for each word.
  Address largeBitmap(const InfoTable& info) const {
    return infoReference(info, layout_.infoSize,
                         layout_.infoLargeBitmapOffset ? layout_.infoLargeBitmapOffset : layout_.infoBitmap);
  }
  /// From GHC 9.6 on: the slot in which the top-level thunk of a string literal points at its bytes.
  /// Evaluating the thunk leaves that slot intact.
  Address literalSlot(Address thunk) const { return payload(thunk, Layout::staticThunkWords); }
  /// The full name, such as "base:GHC.Maybe.Just".
  std::optional<std::string> constructorName(const InfoTable& info) const;

  Address untag(Address pointer) const { return Address(pointer.value() & ~layout_.tagMask); }
  /// Follows the forwarding pointer that a garbage collection leaves in a copied object. The result converts
  /// to false if no object is there.
  Closure closureAt(Address pointer) const;
  /// Like `closureAt`, but also follows indirections, and black holes that have been updated with their
  /// value.
  Closure valueAt(Address pointer) const;
  /// Whether `address` lies in a loaded file, as static closures do, and not in the heap.
  bool isStatic(Address address) const { return process_.moduleAt(address) != nullptr; }

  /// The address of one of the runtime's variables, if symbols were kept.
  std::optional<Address> symbol(std::string_view name) const;

 private:
  class InfoTablePool;

  InfoTable readInfo(Address pointer) const;

  const Process& process_;
  Layout layout_;
  const Module* module_;
  std::shared_ptr<InfoTablePool> infoTables_;
};

}  // namespace gca

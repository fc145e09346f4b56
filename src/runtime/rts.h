#pragma once

#include <unordered_map>

#include "corefile/process/process.h"
#include "layouts/layout.h"
#include "runtime/visitor.h"

namespace gca {

/// The static description that every closure and every stack frame starts with a pointer to.
struct InfoTable {
  /// As a closure or frame holds it.
  Address pointer;
  /// Its code: the same as `pointer` unless the build is unregisterised.
  Address entry;
  ClosureType type = ClosureType::Invalid;
  uint32_t pointers = 0;
  uint32_t nonPointers = 0;
  /// The same word as the two counts, as a frame reads it.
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
  /// Nothing where memory is missing, or this runtime has no such field.
  std::optional<uint64_t> tryNumber(Address base, Field field) const {
    return field ? memory().tryNumber(base + field.offset, field.size) : std::nullopt;
  }
  /// Null in those cases: only for where null too means that nothing is known.
  Address pointerOrNull(Address base, Field field) const {
    return Address(tryNumber(base, field).value_or(0));
  }
  Address pointerOrNull(Address slot) const { return memory().tryPointer(slot).value_or(Address()); }
  /// Calls `visit(address, value)` for each word. False if that stopped it, or memory ended before `range`.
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
  /// The same for the runtime's variables that have no initial value, and are not zero now.
  template <typename Visit>
  void forEachVariable(const Visit& visit) const {
    for (const AddressRange range : module_ == nullptr ? std::vector<AddressRange>{} : module_->zeroedData())
      forEachWord(range, [&](Address at, Address value) { return !value || goesOn(visit, at, value); });
  }
  /// Where word `index` of a constructor or function lies.
  Address payload(Address closure, uint64_t index) const {
    return untag(closure) + layout_.headerSize + words(index);
  }
  /// The thread that a capability runs, or is about to. Nothing if that is not in the core.
  std::optional<Address> currentThread(Address capability) const {
    return memory().tryPointer(capability + layout_.capabilityRegisters + layout_.registerTso.offset);
  }

  /// Null unless a plausible info table is there. All threads get the same object for one table, so it can
  /// serve as a key.
  const InfoTable* info(Address pointer) const;
  /// Where the struct of `size` bytes starts that wraps an info table: `funInfoSize`, `conInfoSize`, ...
  Address infoStart(const InfoTable& info, uint64_t size) const {
    return layout_.target.unregisterised ? info.pointer : info.pointer - size;
  }
  /// What a field of such a struct refers to. Next to code, that is an offset from the info pointer.
  Address infoReference(const InfoTable& info, uint64_t size, Field field) const;
  /// Of a RET_BIG frame: its size, and then a bit for each of its words.
  Address largeBitmap(const InfoTable& info) const {
    return infoReference(info, layout_.infoSize,
                         layout_.infoLargeBitmapOffset ? layout_.infoLargeBitmapOffset : layout_.infoBitmap);
  }
  /// Where the top-level thunk of a string literal points at its bytes, from 9.6 on. Evaluation leaves that.
  Address literalSlot(Address thunk) const { return payload(thunk, Layout::staticThunkWords); }
  /// "base:GHC.Maybe.Just".
  std::optional<std::string> constructorName(const InfoTable& info) const;

  Address untag(Address pointer) const { return Address(pointer.value() & ~layout_.tagMask); }
  /// Follows the forwarding pointer that a collection leaves in a copied object. False if no object is there.
  Closure closureAt(Address pointer) const;
  /// Also follows indirections, and black holes that have their value by now.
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

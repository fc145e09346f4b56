#pragma once

#include <optional>
#include <vector>

#include "model/byte_pattern.h"
#include "support/address.h"
#include "support/error.h"

namespace gca {

struct CorruptObject {
  enum class Flaw : uint8_t {
    Header,   ///< it does not start with an info pointer
    Size,     ///< it would not fit its blocks
    Pointer,  ///< a field leads to no object
    Frame,    ///< it is a stack, and a frame has no valid return address
    Filling,  ///< it is an array with a sound header, and most of its elements lead to no object
  };
  enum class Role : uint8_t { Value, Thread, Stack };

  Address address;
  Flaw flaw = Flaw::Header;
  /// Where the wrong word is.
  Address word;
  BytePattern pattern = BytePattern::Unknown;
  Role role = Role::Value;
  /// The id of the thread, if the object is a thread or a thread's stack.
  std::optional<uint64_t> thread;
  /// Empty if its header is lost.
  std::string description;
  /// What points at the object, if its header is lost and a referrer was found.
  std::string referrer;
};

/// The byte array that lies just before some damage.
struct SuspectArray {
  enum class Storage : uint8_t { Moving, Pinned, Large };

  Address address;
  uint64_t size = 0;
  Storage storage = Storage::Moving;
  /// How far the damage reaches past the array's end. Absent if the damage does not start there.
  std::optional<uint64_t> overrun;
  /// `overrun` is exact, because the bytes that were written repeat.
  bool exact = false;
  /// The chain of referrers: what points at the array, what points at that, and so on. Empty if no intact
  /// object points at it.
  std::vector<std::string> holders;
  std::string root;
};

/// A run of memory that was overwritten.
struct Damage {
  /// Empty if the overwritten memory has since been garbage collected, and only the array is left.
  AddressRange range;
  BytePattern pattern = BytePattern::Unknown;
  /// The number of corrupt objects in the range, and those of them that are threads or stacks.
  uint64_t objects = 0;
  std::vector<CorruptObject> threads;
  std::optional<SuspectArray> array;
  /// The first of the bytes that were written. This is program data.
  std::string bytes;
};

/// What the crashing thread was using: objects with no valid header, and values that are not pointers.
struct WildValues {
  std::vector<Address> headless;
  std::vector<Address> wild;
};

struct HeapVerdict {
  /// The first of the `corruptCount` corrupt objects, lowest address first.
  std::vector<CorruptObject> corrupt;
  uint64_t corruptCount = 0;
  /// Overruns first.
  std::vector<Damage> damage;
  uint64_t objectsChecked = 0;
  /// The check stopped at its limit on the number of objects.
  bool cutShort = false;
  std::vector<Warning> warnings;

  bool isCorrupt() const { return corruptCount > 0 || !damage.empty(); }
  bool hasBadlyFilledArray() const {
    return !corrupt.empty() && corrupt[0].flaw == CorruptObject::Flaw::Filling;
  }
  const SuspectArray* overrunArray() const {
    return !damage.empty() && damage[0].array && damage[0].array->overrun ? &*damage[0].array : nullptr;
  }
};

}  // namespace gca

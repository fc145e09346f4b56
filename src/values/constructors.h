#pragma once

#include "runtime/rts.h"

namespace gca {

/// The parts of a constructor's description, which survives stripping.
struct ConstructorName {
  /// With its version, and without its hash.
  std::string package;
  std::string module;
  std::string name;

  /// Parses a description such as "base:GHC.Maybe.Just". The runtime's own constructors have only a name.
  static ConstructorName parse(std::string_view description);
  /// Whether the module is GHC.Tuple or one below it. GHC 9.14 moved those to GHC.Internal.Tuple.
  bool isOfTupleModule() const { return startsWithAny(module, {"GHC.Tuple", "GHC.Internal.Tuple"}); }
  /// "GHC.Maybe.Just".
  std::string qualified() const { return module.empty() ? name : formatText("{}.{}", module, name); }
};

/// Whether a module belongs to `base`, or to one of the packages that implement it.
bool isModuleOfBase(std::string_view module);

/// Reads constructors, and caches their names.
class Constructors {
 public:
  explicit Constructors(const Rts& rts) : rts_(rts) {}

  /// Empty for anything but a constructor.
  const ConstructorName& nameOf(const Closure& closure);
  /// Whether `closure` is the constructor `name` from one of GHC's own modules, with `pointers` pointer
  /// fields.
  bool isStandard(const Closure& closure, std::string_view name, uint32_t pointers);
  /// Whether `closure` is the constructor `name` from a module of `base`.
  bool isOfBase(const Closure& closure, std::string_view name);
  /// The values of a constructor's first few pointer fields. A value that is not in the core dump converts to
  /// false.
  std::vector<Closure> fieldsOf(const Closure& closure) const;
  /// A field as it is stored, with no indirection followed. Null if it is not in the core.
  Address pointerIn(const Closure& closure, unsigned index) const {
    return rts_.pointerOrNull(rts_.payload(closure.address, index));
  }

  /// These throw MissingMemory. A constructor has its pointers first, and then its other words.
  Closure field(const Closure& closure, unsigned index) const {
    return rts_.valueAt(rts_.memory().pointer(rts_.payload(closure.address, index)));
  }
  uint64_t word(const Closure& closure, unsigned index, unsigned size = 0) const {
    const Address at = rts_.payload(closure.address, uint64_t{closure.info->pointers} + index);
    return rts_.memory().number(at, size == 0 ? rts_.layout().word : size);
  }

  /// The characters of a `String`, as far as it is evaluated and up to about `longest` bytes.
  struct Text {
    std::string start;
    bool whole = false;

    std::string str() const { return whole || start.empty() ? start : start + "..."; }
  };
  Text text(Closure list, size_t longest);
  /// Whether a `Text`, or a chunk of a lazy one, comes from a version of the `text` library that stores
  /// UTF-16.
  bool isUtf16(const Closure& text);

 private:
  const Rts& rts_;
  std::unordered_map<const InfoTable*, ConstructorName> names_;
  std::unordered_map<const Module*, bool> utf16_;
};

}  // namespace gca

#pragma once

#include "runtime/rts.h"

namespace gca {

/// A constructor's description, which survives stripping, taken apart.
struct ConstructorName {
  /// With its version, and without its hash.
  std::string package;
  std::string module;
  std::string name;

  /// From "base:GHC.Maybe.Just". The runtime's own constructors have only a name.
  static ConstructorName parse(std::string_view description);
  /// Whether it is of GHC.Tuple or a module below that. GHC 9.14 moved those to GHC.Internal.Tuple.
  bool isOfTupleModule() const { return startsWithAny(module, {"GHC.Tuple", "GHC.Internal.Tuple"}); }
  /// "GHC.Maybe.Just".
  std::string qualified() const { return module.empty() ? name : formatText("{}.{}", module, name); }
};

/// Whether a module is one of `base`, or of the packages that implement it.
bool isModuleOfBase(std::string_view module);

/// Reads constructors, and each one's name once.
class Constructors {
 public:
  explicit Constructors(const Rts& rts) : rts_(rts) {}

  /// Empty for anything but a constructor.
  const ConstructorName& nameOf(const Closure& closure);
  /// Whether it is that constructor of one of GHC's own modules, with that many pointers.
  bool isStandard(const Closure& closure, std::string_view name, uint32_t pointers);
  /// Whether it is that constructor of a module of `base`.
  bool isOfBase(const Closure& closure, std::string_view name);
  /// The values of a constructor's first pointers. One that is not in the core is false.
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
  /// Whether a `Text`, or a chunk of a lazy one, is of a library that keeps UTF-16.
  bool isUtf16(const Closure& text);

 private:
  const Rts& rts_;
  std::unordered_map<const InfoTable*, ConstructorName> names_;
  std::unordered_map<const Module*, bool> utf16_;
};

}  // namespace gca

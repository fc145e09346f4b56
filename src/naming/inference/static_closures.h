#pragma once

#include "naming/inference/code_tables.h"
#include "naming/symbols/haskell_symbol.h"

namespace gca {

/// The closure of a top-level function or thunk.
struct CodeClosure {
  Address closure;
  Address code;
};

/// The closure in which a module keeps its own name, for `Typeable`. It may lie anywhere in its data.
struct ModuleMark {
  Address closure;
  ModuleName name;
  /// The linker dropped nothing of this module, as it would with `-split-sections`.
  bool whole = false;
  bool hasTypes = false;
};

/// The static data that corresponds to a range of code. Code and data are both in link order.
struct StaticStretch {
  AddressRange data;
  std::vector<CodeClosure> closures;
  std::vector<ModuleMark> marks;
  /// Source locations for `HasCallStack`. Each names the module that contains it, unless it was inlined from
  /// another. Available only from GHC 9.6 on, where their strings can be read without decoding instructions.
  std::vector<ModuleMark> callSites;
  /// Static reference tables and module marks, in ascending order. Only their own module refers to them.
  std::vector<Address> privateClosures;
  /// Pairs of a closure and a closure in this stretch that it points to.
  std::vector<std::pair<Address, Address>> links;

  size_t closuresBefore(Address place) const {
    return std::ranges::lower_bound(closures, place, {}, &CodeClosure::closure) - closures.begin();
  }
  bool endsWithMark() const {
    return !marks.empty() && closuresBefore(marks.back().closure) == closures.size();
  }
  size_t marksBefore(Address place) const {
    return std::ranges::lower_bound(marks, place, {}, &ModuleMark::closure) - marks.begin();
  }
  /// The index of the first closure whose code is at or above `code`.
  size_t closureFrom(Address code) const {
    return std::ranges::lower_bound(closures, code, {}, &CodeClosure::code) - closures.begin();
  }
};

/// Reads a module's static closures, which stripping keeps.
class StaticClosures {
 public:
  /// `runtime` is the runtime's code, if the same file holds it.
  StaticClosures(const CodeTables& tables, AddressRange runtime);

  /// The data that corresponds to `code`: from the last closure of the preceding code to the first closure of
  /// the following code.
  StaticStretch stretchOf(AddressRange code);

 private:
  enum class Kind { Other, Code, Evaluated, Module, TypeConstructor, ReferenceTable, CallSite };

  Kind kindOf(Address header);
  /// The code of the closure at `address`, or null.
  Address codeOf(Address address, Address header);
  /// Where the closures whose code lies below `code` end, and where those of the rest start.
  AddressRange partition(Address code);
  /// Visits the fields of a closure if `header` is that of a constructor or a function. The program and the
  /// garbage collector write to the other words of static data, so using those would make names depend on the
  /// core dump.
  template <typename Visit>
  void forEachField(Address closure, Address header, Visit visit);
  Address field(Address closure, unsigned index) const;
  bool isUsed(const ModuleMark& mark, const StaticStretch& stretch);
  std::string nameIn(Address trName) const;
  /// The string of a literal's thunk, if the thunk holds the string's address. The address survives
  /// evaluation.
  std::string literalOf(Address thunk) const;

  const CodeTables& tables_;
  const Rts& rts_;
  AddressRange runtime_;
  AddressRange data_;
  std::unordered_map<Address, Kind> kinds_;
};

}  // namespace gca

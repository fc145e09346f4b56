#pragma once

#include <optional>
#include <string>
#include <string_view>

// A binder is GHC's name for a definition: "$wlenAcc", "lvl3", "main5".

namespace gca {

enum class BinderKind {
  Written,
  /// A name that people give to local functions, such as "go". GHC has moved it out of its function.
  Local,
  /// GHC derives "main5" and "main_go" from "main", but a person may write "step2" and "to_list".
  Derivable,
  Generated,
};

BinderKind kindOfBinder(std::string_view binder);

/// Whether a derivable name has a form that programmers rarely write, such as "parseList_p".
bool mixesStyles(std::string_view name);

/// Like `writtenName`, but also removes the number that distinguishes a module's methods of the same name.
std::string functionOfBinder(std::string_view binder);

/// Tests whether a symbol names the binder from which `derivedSymbol` is derived, in the same module:
/// "Main_main_info" for "Main_main5_info". Either may be a label of `-fexpose-internal-symbols`.
class StemTest {
 public:
  explicit StemTest(std::string_view derivedSymbol);
  bool operator()(const char* symbol) const;
  /// The prefix of every matching symbol that is not a label.
  const std::string& start() const { return outerStem_; }
  /// Two tests with the same stem are equivalent.
  const std::string& stem() const { return stem_; }

 private:
  /// For example "Main_main". For "Main_sortzugo1_info", the outer stem is "Main_sort".
  std::string stem_;
  std::string outerStem_;
};

/// Splits an info table's name from provenance, such as "lvl3_r4Gq_info", into the binder and a possible
/// unique.
struct TableName {
  std::string_view binder;
  std::string_view unique;

  explicit TableName(std::string_view name);
};

/// Whether DWARF's name for a procedure may be the label of its first block, such as "chmB".
bool mayBeBlockLabel(std::string_view name);

}  // namespace gca

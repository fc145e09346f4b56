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

/// Whether a derivable name has a form that people hardly write: "parseList_p".
bool mixesStyles(std::string_view name);

/// As `writtenName`, and without the number that tells a module's methods of one name apart.
std::string functionOfBinder(std::string_view binder);

/// Whether `symbol` is of the binder that another is derived from, in the same module:
/// "Main_main_info" for "Main_main5_info". Either may be a label of `-fexpose-internal-symbols`.
class StemTest {
 public:
  explicit StemTest(std::string_view derivedSymbol);
  bool operator()(const char* symbol) const;
  /// Of each such symbol that is no label.
  const std::string& start() const { return outerStem_; }
  /// Tests with the same one are the same.
  const std::string& stem() const { return stem_; }

 private:
  /// "Main_main", and "Main_sort" for "Main_sortzugo1_info".
  std::string stem_;
  std::string outerStem_;
};

/// The binder in a table's name in provenance, and its unique if it may have one: "lvl3_r4Gq_info".
struct TableName {
  std::string_view binder;
  std::string_view unique;

  explicit TableName(std::string_view name);
};

/// Whether DWARF's name for a procedure may be the label of its first block, such as "chmB".
bool mayBeBlockLabel(std::string_view name);

}  // namespace gca

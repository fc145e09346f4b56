#pragma once

#include <map>
#include <string>
#include <vector>

#include "layouts/version.h"

namespace gca {

/// The data types of one module, as `ghc --show-iface` prints them.
struct Declarations {
  struct Field {
    /// Empty unless the field belongs to a record.
    std::string name;
    /// The outermost constructor of the field's type, qualified unless it is from this module. Empty for a
    /// type variable, a function or a list. It may also be a coercion and a type with no separator, such as
    /// "N:UserIdKey". Only the declared newtypes can then show where the coercion ends.
    std::string type;
    bool unpacked = false;
  };

  struct Constructor {
    std::string name;
    std::vector<Field> fields;
    /// The dictionaries for a constructor's class context come before its fields.
    bool hasContext = false;
  };

  struct Type {
    enum class Form : uint8_t { Data, Newtype, Synonym };

    Form form = Form::Data;
    /// In tag order. A type synonym has one nameless constructor, whose field is the type that it stands for.
    std::vector<Constructor> constructors;
  };

  /// What the name of a newtype's coercion starts with.
  static constexpr std::string_view newtypeCoercion = "N:";

  std::string module;
  /// The version of the compiler that wrote the interface.
  GhcVersion version;
  /// The instances of a data family share its name.
  std::multimap<std::string, Type> types;

  /// Extracts from `text` the lines that `parse` needs. Those lines must not be wrapped.
  static std::string essentials(std::string_view text);
  /// Skips anything that it does not understand.
  static Declarations parse(std::string_view essentials);
};

/// An interface stores its compiler's version without dots. This gives "9.10.2" for "9102", and "10.0.1" for
/// "10001". Empty if `digits` is not of that form.
std::string dottedInterfaceVersion(std::string_view digits);

}  // namespace gca

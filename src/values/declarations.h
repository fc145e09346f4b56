#pragma once

#include <map>
#include <string>
#include <vector>

#include "layouts/version.h"

namespace gca {

/// The data types of one module, as `ghc --show-iface` prints them.
struct Declarations {
  struct Field {
    /// Empty unless it is a record's.
    std::string name;
    /// The outermost constructor of its type, qualified unless it is of this module. Empty for a variable,
    /// a function or a list. It may also be a coercion and a type with nothing between them, "N:UserIdKey",
    /// where only the declared newtypes can tell how much of that is the coercion.
    std::string type;
    bool unpacked = false;
  };

  struct Constructor {
    std::string name;
    std::vector<Field> fields;
    /// The dictionaries of its context come before its fields.
    bool hasContext = false;
  };

  struct Type {
    enum class Form : uint8_t { Data, Newtype, Synonym };

    Form form = Form::Data;
    /// In the order of their tags. A synonym has one with no name, whose field is what it stands for.
    std::vector<Constructor> constructors;
  };

  /// What the name of a newtype's coercion starts with.
  static constexpr std::string_view newtypeCoercion = "N:";

  std::string module;
  /// Of the compiler.
  GhcVersion version;
  /// The instances of a data family share its name.
  std::multimap<std::string, Type> types;

  /// The lines of `text` that `parse` reads, each of which must be unbroken.
  static std::string essentials(std::string_view text);
  /// What is not understood is left out.
  static Declarations parse(std::string_view essentials);
};

/// An interface has the version of its compiler with no dots: "9.10.2" from "9102", and "10.0.1" from
/// "10001". Empty if `digits` is not of that form.
std::string dottedInterfaceVersion(std::string_view digits);

}  // namespace gca

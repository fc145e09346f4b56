#include "values/type_names.h"

#include <set>

#include "runtime/control_flow.h"

namespace gca {

std::optional<TypeName> readTypeName(const Rts& rts, const Disassembler& code, Constructors& constructors,
                                     Closure type) {
  const auto textOf = [&](const Closure& name) -> std::string {
    constexpr size_t longest = 512;
    if (!constructors.isOfBase(name, "TrNameS")) return "";
    return rts.memory().text(rts.pointerOrNull(rts.payload(name.address, 0)), longest).value_or("");
  };
  // A TyCon has its module and then its name, and a Module its package and then its name.
  const auto nameOf = [&](const Closure& holder) {
    const std::vector<Closure> fields = constructors.fieldsOf(holder);
    return fields.size() > 1 ? textOf(fields[1]) : "";
  };
  constexpr size_t maxArguments = 16;
  for (size_t i = 0; i < maxArguments && constructors.isOfBase(type, "TrApp") && type.info->pointers > 0; ++i)
    type = constructors.fieldsOf(type).front();
  std::vector<Closure> parts =
      constructors.isOfBase(type, "TrTyCon") ? constructors.fieldsOf(type) : std::vector<Closure>();
  // A `TypeRep` stays a thunk until a cast evaluates it. Until then, its code refers to the type constructor
  // or its parts.
  if (type.type() == ClosureType::THUNK_STATIC) {
    for (const Address used : addressesUsedBy(rts, code, type.info->entry))
      parts.push_back(rts.valueAt(used));
  }
  std::set<std::string> names;
  std::set<std::string> modules;
  for (const Closure& part : parts) {
    const bool whole = constructors.isOfBase(part, "TyCon") && part.info->pointers > 0;
    names.insert(whole ? nameOf(part) : textOf(part));
    if (whole || constructors.isOfBase(part, "Module"))
      modules.insert(nameOf(whole ? constructors.fieldsOf(part).front() : part));
  }
  names.erase("");
  if (names.size() != 1 || modules.size() != 1) return std::nullopt;
  return TypeName{*modules.begin(), *names.begin()};
}

}  // namespace gca

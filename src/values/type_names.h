#pragma once

#include "corefile/cpu/disassembler.h"
#include "values/constructors.h"

namespace gca {

struct TypeName {
  std::string module;
  std::string name;
};

/// The outermost type constructor of a `TypeRep`, which is also what a `Typeable` dictionary is.
std::optional<TypeName> readTypeName(const Rts& rts, const Disassembler& code, Constructors& constructors,
                                     Closure type);

}  // namespace gca

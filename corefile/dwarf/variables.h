#pragma once

#include <elfutils/libdw.h>

#include "corefile/dwarf/expression.h"
#include "corefile/process/image.h"

namespace gca {

/// The arguments and locals of `calls` at `address`. `calls` are a function and the calls inlined into it
/// there, outermost first. The result is innermost first.
std::vector<std::vector<Variable>> readVariables(std::span<const Dwarf_Die> calls, uint64_t address,
                                                 ExpressionContext context);

}  // namespace gca

#pragma once

#include <elfutils/libdw.h>

#include <optional>
#include <span>

#include "corefile/cpu/registers.h"
#include "corefile/memory/memory.h"

namespace gca {

struct ExpressionContext {
  const Registers& registers;
  const Memory& memory;
  uint64_t bias = 0;
  std::optional<uint64_t> frameAddress;
  /// The base address that the locations of a function's variables are relative to.
  std::optional<uint64_t> frameBase;
};

struct ExpressionResult {
  uint64_t number = 0;
  /// If false, `number` is the address at which the value is stored.
  bool isValue = false;
};

/// Evaluates a DWARF expression of an unwind table or a variable. libdw decodes these, but evaluates them
/// only inside its own unwinder, which cannot resume below code that it cannot unwind.
std::optional<ExpressionResult> evaluateExpression(std::span<const Dwarf_Op> operations,
                                                   const ExpressionContext& context);

}  // namespace gca

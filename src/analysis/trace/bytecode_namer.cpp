#include "analysis/trace/bytecode_namer.h"

#include "naming/symbols/haskell_symbol.h"

namespace gca {
namespace {

/// No header file gives the operands of BRK_FUN, and its opcode varies. But no other instruction takes a bare
/// byte array. As a BCO's first instruction after any stack check, it also uses the first constant and the
/// first literals.
std::optional<BreakInstruction> breakAtStart(std::string_view instructions,
                                             const std::function<std::string(uint64_t)>& literalText) {
  const auto at = [&](size_t index) {
    return numberAt(asBytes(instructions), 2 * index, 2).value_or(UINT64_MAX);
  };
  const size_t start = at(0) == Layout::stackCheckOpcode ? 2 : 0;
  if (at(start + 1) != 0) return std::nullopt;
  for (const Layout::Breakpoint& form : Layout::breakpointForms) {
    uint64_t literal = 0;
    while (literal < form.literals && at(start + form.literalsAt.at(literal)) == literal) ++literal;
    // Numeric operands and the next instruction can look like indexes of further literals, but those literals
    // would not be text.
    bool fits = literal == form.literals;
    for (uint64_t unit = 2; fits && unit + 1 < form.literals; ++unit) fits = !literalText(unit).empty();
    if (fits) {
      return BreakInstruction{.numbers = {at(start + form.numberAt), at(start + form.numberAt + 1)},
                              .costCentreLiteral = literal - 1};
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<Name> BytecodeNamer::ownBreakpoint(Address bco) {
  const Layout& layout = rts_.layout();
  const Memory& memory = rts_.memory();
  const std::vector<Closure> constants = constantsOfBco(rts_, bco);
  if (constants.empty() || constants.front().type() != ClosureType::ARR_WORDS) return std::nullopt;
  const auto contentOf = [&](Field field) {
    return rts_.closureAt(rts_.pointer(bco, field)).address + layout.byteArrayHeaderSize;
  };
  const auto literal = [&](uint64_t index) {
    return memory.pointer(contentOf(layout.bcoLiterals) + rts_.words(index));
  };
  constexpr size_t longest = 1024;
  const auto literalText = [&](uint64_t index) {
    const std::string text =
        memory.text(rts_.pointerOrNull(contentOf(layout.bcoLiterals) + rts_.words(index)), longest)
            .value_or("");
    return isPlainText(text) ? text : "";
  };
  auto instruction = breakAtStart(memory.copy(contentOf(layout.bcoInstructions), 32), literalText);
  if (!instruction) return std::nullopt;
  if (const Address centre = layout.way.profiling ? literal(instruction->costCentreLiteral) : Address()) {
    const auto text = [&](Field field) {
      return memory.text(rts_.pointer(centre, field), longest).value_or("");
    };
    const SourceStart start = startOfSpan(text(layout.costCentreSpan));
    return Name{.function = text(layout.costCentreLabel),
                .module = text(layout.costCentreModule),
                .file = start.file,
                .line = start.line};
  }
  // Older compilers give the unique of the module's name, and newer ones its text.
  instruction->module = tables_.stringNumbered(literal(0).value());
  if (instruction->module.empty()) instruction->module = literalText(0);
  if (!isModuleName(instruction->module)) instruction->module.clear();
  instruction->unit = literalText(1);
  instruction->flags = constants.front().address;
  return tables_.nameOf(*instruction);
}

/// A continuation with no breakpoint of its own takes the breakpoint of the enclosing expression.
Name BytecodeNamer::nameOf(Address bco) {
  constexpr unsigned maxDepth = 64;
  try {
    for (unsigned depth = 0; bco && depth < maxDepth; ++depth, bco = tables_.parentOf(bco)) {
      if (auto name = ownBreakpoint(bco)) return *name;
    }
  } catch (const MissingMemory&) {
    return {};
  }
  return {};
}

}  // namespace gca

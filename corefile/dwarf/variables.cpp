#include "corefile/dwarf/variables.h"

#include <dwarf.h>

#include "corefile/dwarf/value_text.h"

namespace gca {
namespace {

class VariableReader {
 public:
  VariableReader(uint64_t address, const ExpressionContext& context) : address_(address), context_(context) {}

  std::span<const Dwarf_Op> location(Dwarf_Die& die, unsigned name, Dwarf_Attribute& attribute) const {
    Dwarf_Op* operations = nullptr;
    size_t count = 0;
    if (dwarf_attr_integrate(&die, name, &attribute) == nullptr ||
        dwarf_getlocation_addr(&attribute, address_, &operations, &count, 1) != 1)
      return {};
    return {operations, count};
  }

  void addScope(Dwarf_Die scope, std::vector<Variable>& found, unsigned depth) const {
    constexpr size_t maxVariables = 32;
    constexpr unsigned deepest = 32;
    Dwarf_Die child;
    if (depth > deepest || dwarf_child(&scope, &child) != 0) return;
    do {
      const int tag = dwarf_tag(&child);
      if (tag == DW_TAG_lexical_block && dwarf_haspc(&child, address_) == 1)
        addScope(child, found, depth + 1);
      const char* name =
          tag == DW_TAG_formal_parameter || tag == DW_TAG_variable ? dwarf_diename(&child) : nullptr;
      if (name == nullptr || dwarf_hasattr_integrate(&child, DW_AT_declaration) != 0 ||
          std::string_view(name).starts_with("__"))
        continue;
      found.push_back({name, valueOf(child), tag == DW_TAG_formal_parameter});
    } while (found.size() < maxVariables && dwarf_siblingof(&child, &child) == 0);
  }

 private:
  static std::string bytesOfNumber(uint64_t number) {
    return {reinterpret_cast<const char*>(&number), sizeof number};
  }

  /// The result is short if a part of the value is unavailable.
  std::string bytesAt(std::span<const Dwarf_Op> operations, Dwarf_Attribute& attribute, uint64_t size) const {
    if (Dwarf_Block block; operations.size() == 1 && operations[0].atom == DW_OP_implicit_value &&
                           dwarf_getlocation_implicit_value(&attribute, operations.data(), &block) == 0)
      return std::string(asText(slice({block.data, block.length}, 0, size)));
    const auto place = evaluateExpression(operations, context_);
    if (!place) return "";
    return place->isValue
               ? bytesOfNumber(place->number).substr(0, std::min<uint64_t>(size, context_.memory.word()))
               : context_.memory.copy(Address(place->number), size);
  }

  std::optional<std::string> valueOf(Dwarf_Die& variable) const {
    const auto type = typeOf(variable);
    if (!type) return std::nullopt;
    const uint64_t size = shownBytes(*type);
    Dwarf_Attribute attribute;
    std::string bytes;
    if (Dwarf_Sword constant = 0;
        dwarf_formsdata(dwarf_attr_integrate(&variable, DW_AT_const_value, &attribute), &constant) == 0) {
      // Only DW_FORM_sdata is signed.
      Dwarf_Word plain = 0;
      const bool hasSign =
          dwarf_whatform(&attribute) == DW_FORM_sdata || dwarf_formudata(&attribute, &plain) != 0;
      bytes = bytesOfNumber(hasSign ? constant : plain);
    }
    for (auto rest = location(variable, DW_AT_location, attribute); !rest.empty();) {
      const auto end = std::ranges::find(rest, DW_OP_piece, &Dwarf_Op::atom);
      const uint64_t wanted = end == rest.end() ? size : std::min(size, end->number);
      const std::string piece = bytesAt({rest.begin(), end}, attribute, wanted);
      bytes += piece;
      if (end == rest.end() || piece.size() < wanted || bytes.size() >= size) break;
      rest = {end + 1, rest.end()};
    }
    return bytes.empty() ? std::nullopt : valueText(*type, asBytes(bytes), context_.memory);
  }

  uint64_t address_;
  const ExpressionContext& context_;
};

}  // namespace

std::vector<std::vector<Variable>> readVariables(std::span<const Dwarf_Die> calls, uint64_t address,
                                                 ExpressionContext context) {
  std::vector<std::vector<Variable>> all(calls.size());
  if (calls.empty()) return all;
  const VariableReader reader(address, context);
  Dwarf_Die function = calls.front();
  Dwarf_Attribute attribute;
  if (const auto base = evaluateExpression(reader.location(function, DW_AT_frame_base, attribute), context))
    context.frameBase = base->number;
  for (size_t i = 0; i < calls.size(); ++i) reader.addScope(calls[i], all[calls.size() - 1 - i], 0);
  return all;
}

}  // namespace gca

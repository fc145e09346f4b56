#include "corefile/dwarf/value_text.h"

#include <dwarf.h>

#include <charconv>

namespace gca {
namespace {

std::optional<uint64_t> constantOf(Dwarf_Die die, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word value = 0;
  return dwarf_formudata(dwarf_attr_integrate(&die, name, &attribute), &value) == 0 ? std::optional(value)
                                                                                    : std::nullopt;
}

bool isCharacter(std::optional<Dwarf_Die> type) {
  if (!type || dwarf_tag(&*type) != DW_TAG_base_type) return false;
  const uint64_t encoding = constantOf(*type, DW_AT_encoding).value_or(DW_ATE_void);
  return encoding == DW_ATE_signed_char || encoding == DW_ATE_unsigned_char;
}

/// Calls `visit(child)` for each child with this tag, until `visit` returns false.
template <typename Visit>
void forEachChild(Dwarf_Die parent, int tag, Visit visit) {
  Dwarf_Die child;
  if (dwarf_child(&parent, &child) != 0) return;
  while ((dwarf_tag(&child) != tag || visit(child)) && dwarf_siblingof(&child, &child) == 0) {
  }
}

class ValuePrinter {
 public:
  explicit ValuePrinter(const Memory& memory) : memory_(memory) {}

  std::optional<std::string> print(Dwarf_Die type, Bytes bytes, unsigned depth) const {
    const uint64_t size = shownBytes(type);
    const auto width = static_cast<unsigned>(size);
    const bool isNumber = size > 0 && size <= std::min(bytes.size(), sizeof(uint64_t));
    switch (dwarf_tag(&type)) {
      case DW_TAG_base_type:
        return isNumber ? std::optional(scalar(type, fieldAt(bytes, 0, width), width)) : std::nullopt;
      case DW_TAG_enumeration_type:
        return isNumber ? std::optional(enumerator(type, fieldAt(bytes, 0, width), width)) : std::nullopt;
      case DW_TAG_pointer_type:
      case DW_TAG_reference_type:
      case DW_TAG_rvalue_reference_type:
        if (const auto target = numberAt(bytes, 0, memory_.word())) return pointer(type, Address(*target));
        return std::nullopt;
      case DW_TAG_array_type:
        return array(type, slice(bytes, 0, size), depth);
      case DW_TAG_structure_type:
      case DW_TAG_class_type:
      case DW_TAG_union_type:
        return record(type, bytes, depth);
      default:
        return "...";
    }
  }

 private:
  static constexpr size_t longestText = 80;
  static constexpr size_t maxItems = 8;
  static constexpr unsigned deepest = 2;

  static std::string quotedText(std::string_view bytes) {
    const std::string_view text = bytes.substr(0, std::min(bytes.find('\0'), longestText));
    std::string escaped;
    for (const char each : text) escaped += formatText("{}{}", each == '"' || each == '\\' ? "\\" : "", each);
    return formatText("\"{}\"{}", printable(escaped), text.size() == longestText ? "..." : "");
  }

  template <typename Real>
  static std::string shortest(Real value) {
    std::array<char, 32> digits{};
    return {digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr};
  }

  static std::string scalar(Dwarf_Die type, uint64_t number, unsigned size) {
    const uint64_t encoding = constantOf(type, DW_AT_encoding).value_or(0);
    if (encoding == DW_ATE_float && size == sizeof(double)) return shortest(std::bit_cast<double>(number));
    if (encoding == DW_ATE_float && size == sizeof(float))
      return shortest(std::bit_cast<float>(static_cast<uint32_t>(number)));
    if (encoding == DW_ATE_boolean && number <= 1) return number == 0 ? "false" : "true";
    const bool hasSign = encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
    const std::string digits = hasSign ? formatText("{}", static_cast<int64_t>(signExtend(number, 8 * size)))
                                       : formatText("{}", number);
    return isCharacter(type) && number >= ' ' && number <= '~'
               ? formatText("{} '{}'", digits, static_cast<char>(number))
               : digits;
  }

  static std::string enumerator(Dwarf_Die type, uint64_t number, unsigned size) {
    std::string name = formatText("{}", number);
    forEachChild(type, DW_TAG_enumerator, [&](Dwarf_Die each) {
      const auto value = constantOf(each, DW_AT_const_value);
      const bool found = value && signExtend(*value, 8 * size) == signExtend(number, 8 * size) &&
                         dwarf_diename(&each) != nullptr;
      if (found) name = dwarf_diename(&each);
      return !found;
    });
    return name;
  }

  /// A character pointer that does not point at text is probably a buffer, and then its address is more
  /// useful.
  std::string pointer(Dwarf_Die type, Address target) const {
    const std::string bytes = isCharacter(typeOf(type)) ? memory_.copy(target, longestText) : "";
    const std::string_view text = textAt(asBytes(bytes), 0);
    return !text.empty() && isPlainText(text) ? quotedText(bytes) : target.str();
  }

  std::string array(Dwarf_Die type, Bytes bytes, unsigned depth) const {
    const auto element = typeOf(type);
    if (isCharacter(element)) return quotedText(asText(bytes));
    const uint64_t step = element ? shownBytes(*element) : 0;
    if (step == 0 || depth >= deepest) return "{...}";
    std::vector<std::string> items;
    for (uint64_t at = 0; at < bytes.size() && items.size() <= maxItems; at += step)
      items.push_back(items.size() == maxItems
                          ? "..."
                          : print(*element, slice(bytes, at, step), depth + 1).value_or("?"));
    return formatText("{{{}}}", join(items, ", "));
  }

  std::string record(Dwarf_Die type, Bytes bytes, unsigned depth) const {
    if (depth >= deepest) return "{...}";
    std::vector<std::string> members;
    forEachChild(type, DW_TAG_member, [&](Dwarf_Die member) {
      const char* name = dwarf_diename(&member);
      const auto inner = typeOf(member);
      if (name == nullptr || !inner || dwarf_hasattr(&member, DW_AT_declaration) != 0) return true;
      const Bytes own = slice(bytes, constantOf(member, DW_AT_data_member_location).value_or(0));
      const auto value = dwarf_hasattr(&member, DW_AT_bit_size) != 0 || own.empty()
                             ? std::nullopt
                             : print(*inner, own, depth + 1);
      members.push_back(members.size() == maxItems ? "..."
                                                   : formatText("{} = {}", name, value.value_or("?")));
      return members.size() <= maxItems;
    });
    return formatText("{{{}}}", join(members, ", "));
  }

  const Memory& memory_;
};

}  // namespace

std::optional<Dwarf_Die> typeOf(Dwarf_Die die) {
  Dwarf_Attribute attribute;
  Dwarf_Die type;
  if (dwarf_formref_die(dwarf_attr_integrate(&die, DW_AT_type, &attribute), &type) == nullptr ||
      dwarf_peel_type(&type, &type) != 0)
    return std::nullopt;
  return type;
}

uint64_t shownBytes(Dwarf_Die type) {
  constexpr uint64_t most = 4096;
  Dwarf_Word size = 0;
  return dwarf_aggregate_size(&type, &size) == 0 ? std::min(size, most) : 0;
}

std::optional<std::string> valueText(Dwarf_Die type, Bytes bytes, const Memory& memory) {
  return ValuePrinter(memory).print(type, bytes, 0);
}

}  // namespace gca

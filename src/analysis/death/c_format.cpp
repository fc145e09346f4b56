#include "analysis/death/c_format.h"

namespace gca {
namespace {

std::optional<std::string> formatArgument(char conversion, uint64_t value, unsigned size,
                                          const Memory& memory) {
  constexpr size_t longestText = 1024;
  switch (conversion) {
    case 'd':
    case 'i':
      return std::to_string(static_cast<int64_t>(signExtend(value, 8 * size)));
    case 'u':
      return std::to_string(value);
    case 'x':
      return hex(value).substr(2);
    case 'p':
      return value == 0 ? "(nil)" : hex(value);
    case 'c':
      return std::string(1, static_cast<char>(value));
    case 's':
      return memory.text(Address(value), longestText);
    default:
      return std::nullopt;
  }
}

/// The text of a format between its directives.
std::vector<std::string_view> literalsOf(std::string_view format) {
  std::vector<std::string_view> literals;
  for (size_t percent = format.find('%'); percent != std::string_view::npos; percent = format.find('%')) {
    literals.push_back(format.substr(0, percent));
    format.remove_prefix(
        std::min(format.find_first_not_of("-+ #0123456789.hlzjt", percent + 1), format.size() - 1) + 1);
  }
  literals.push_back(format);
  return literals;
}

}  // namespace

std::optional<std::string> findFormatted(std::string_view format, std::string_view bytes) {
  // A shorter prefix could match by chance.
  constexpr size_t shortestStart = 4;
  constexpr size_t longestArgument = 256;
  const std::vector<std::string_view> literals = literalsOf(format);
  if (literals.front().size() < shortestStart || literals.back().empty()) return std::nullopt;
  const size_t start = bytes.find(literals.front());
  if (start == std::string_view::npos) return std::nullopt;
  size_t end = start + literals.front().size();
  for (const std::string_view literal : std::span(literals).subspan(1)) {
    const size_t next = bytes.find(literal, end);
    if (next == std::string_view::npos || next - end > longestArgument) return std::nullopt;
    end = next + literal.size();
  }
  const std::string_view text = bytes.substr(start, end - start);
  return isPlainText(text) ? std::optional(std::string(text)) : std::nullopt;
}

std::optional<std::string> formatAsC(std::string_view format, std::span<const Address> slots,
                                     const Memory& memory) {
  std::string text;
  for (size_t percent = format.find('%'); percent != std::string_view::npos; percent = format.find('%')) {
    text += format.substr(0, percent);
    const size_t end = format.find_first_not_of("-+ #0123456789.hlzjt", percent + 1);
    if (end == std::string_view::npos) return std::nullopt;
    const std::string_view directive = format.substr(percent, end + 1 - percent);
    format.remove_prefix(end + 1);
    if (directive == "%%") {
      text += '%';
      continue;
    }
    const bool wordSized = directive.find_first_of("lzjtps") != std::string_view::npos;
    const unsigned size = contains(directive, "ll") ? 8 : wordSized ? memory.word() : 4;
    const size_t taken = size > memory.word() ? 2 : 1;
    const auto value = slots.size() < taken ? std::nullopt : memory.tryNumber(slots.front(), size);
    const auto argument = value ? formatArgument(directive.back(), *value, size, memory) : std::nullopt;
    if (!argument) return std::nullopt;
    text += *argument;
    slots = slots.subspan(taken);
  }
  return text += format;
}

}  // namespace gca

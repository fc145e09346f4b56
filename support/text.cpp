#include "support/text.h"

#include <fmt/compile.h>
#include <utf8.h>

#include <algorithm>
#include <array>
#include <charconv>

namespace gca {
namespace {

/// The length of the printable UTF-8 character that starts `text`, or 0.
size_t printableLength(std::string_view text) {
  if (static_cast<uint8_t>(text[0]) < 0x80) return text[0] >= 0x20 && text[0] != 0x7f ? 1 : 0;
  constexpr size_t longestCharacter = 4;
  const std::string_view start = text.substr(0, longestCharacter);
  if (utf8::find_invalid(start.begin(), start.end()) == start.begin()) return 0;
  const auto* end = start.begin();
  const uint32_t point = utf8::unchecked::next(end);
  const bool isControl = point < 0xa0;
  const bool reorders = (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
  return isControl || reorders ? 0 : end - start.begin();
}

}  // namespace

// A deep stack has several addresses for each frame, so this format is parsed at compile time.
std::string hex(uint64_t value) { return fmt::format(FMT_COMPILE("{:#x}"), value); }

std::string hexDigits(std::string_view bytes) {
  std::string text;
  for (const char byte : bytes) text += formatText("{:02x}", unsigned{static_cast<uint8_t>(byte)});
  return text;
}

std::string withCommas(uint64_t value) {
  std::string text = std::to_string(value);
  for (size_t at = text.size(); at > 3; at -= 3) text.insert(at - 3, ",");
  return text;
}

std::string counted(uint64_t count, std::string_view noun) {
  return formatText("{} {}{}", withCommas(count), noun, count == 1 ? "" : "s");
}

std::string byteSize(uint64_t bytes) {
  if (bytes < 1024) return counted(bytes, "byte");
  constexpr std::array<std::string_view, 6> units = {"KB", "MB", "GB", "TB", "PB", "EB"};
  size_t unit = 0;
  for (; bytes >= uint64_t{1024} * 1024; bytes /= 1024) ++unit;
  const uint64_t tenths = (bytes * 10 + 512) / 1024;
  if (tenths >= 100 || tenths % 10 == 0) return formatText("{} {}", (bytes + 512) / 1024, units.at(unit));
  return formatText("{}.{} {}", tenths / 10, tenths % 10, units.at(unit));
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (const std::string& part : parts) {
    if (&part != parts.data()) text += separator;
    text += part;
  }
  return text;
}

std::string firstFew(std::vector<std::string> names, size_t limit) {
  const size_t rest = names.size() - std::min(names.size(), limit);
  names.resize(names.size() - rest);
  return formatText("{}{}", join(names, ", "), rest == 0 ? "" : formatText(" and {} more", withCommas(rest)));
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (size_t at = text.find(separator); at != std::string_view::npos; at = text.find(separator)) {
    parts.push_back(text.substr(0, at));
    text.remove_prefix(at + 1);
  }
  parts.push_back(text);
  return parts;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view blank = " \t\r\n";
  const size_t first = text.find_first_not_of(blank);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(blank) - first + 1);
}

std::string_view baseName(std::string_view path) { return path.substr(path.rfind('/') + 1); }

std::string padded(std::string_view text, size_t width) { return formatText("{:<{}}", text, width); }

std::string rightAligned(std::string_view text, size_t width) { return formatText("{:>{}}", text, width); }

bool startsWithAny(std::string_view text, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(starts, [&](std::string_view start) { return text.starts_with(start); });
}

std::optional<uint64_t> parseNumber(std::string_view text, int base) {
  uint64_t value = 0;
  const char* end = text.data() + text.size();
  const auto result = std::from_chars(text.data(), end, value, base);
  if (result.ec != std::errc() || result.ptr != end) return std::nullopt;
  return value;
}

std::string printable(std::string_view text) {
  std::string safe;
  while (!text.empty()) {
    const size_t length = printableLength(text);
    safe += length > 0 ? std::string(text.substr(0, length)) : "\\x" + hexDigits(text.substr(0, 1));
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return safe;
}

size_t findLogCommand(std::string_view text, size_t from) {
  for (size_t at = text.find("##", from); at != std::string_view::npos; at = text.find("##", at + 1)) {
    const size_t end = text.find_first_not_of("abcdefghijklmnopqrstuvwxyz", at + 2);
    if (end != std::string_view::npos && text[end] == '[') return at;
  }
  return std::string_view::npos;
}

std::string printableLine(std::string_view text) {
  std::string line = printable(text);
  for (size_t at = findLogCommand(line); at != std::string::npos; at = findLogCommand(line, at))
    line.replace(at + 1, 1, "\\x23");
  // GitHub's runner skips Unicode spaces too.
  const size_t first =
      std::ranges::find_if(line, [](char each) { return each > ' ' && each <= '~'; }) - line.begin();
  if (line.compare(first, 2, "::") == 0 && line.find("::", first + 2) != std::string::npos)
    line.replace(first, 1, "\\x3a");
  return line;
}

bool isPlainText(std::string_view text) {
  while (!text.empty()) {
    const size_t length = text[0] == '\n' || text[0] == '\t' ? 1 : printableLength(text);
    if (length == 0) return false;
    text.remove_prefix(length);
  }
  return true;
}

void appendUtf8(std::string& text, uint32_t codePoint) {
  if (codePoint > 0x10ffff) codePoint = 0xfffd;
  utf8::unchecked::append(codePoint, std::back_inserter(text));
}

}  // namespace gca

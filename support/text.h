#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "support/format.h"

namespace gca {

/// "0x1f".
std::string hex(uint64_t value);
/// Two hex digits a byte, as build IDs are written.
std::string hexDigits(std::string_view bytes);
/// "20,000".
std::string withCommas(uint64_t value);
/// "1 thread", "2,000 threads".
std::string counted(uint64_t count, std::string_view noun);
/// "1.5 GB", in powers of 1024 as GHC's own flags are.
std::string byteSize(uint64_t bytes);

std::string join(const std::vector<std::string>& parts, std::string_view separator);
/// "a, b and 3 more".
std::string firstFew(std::vector<std::string> names, size_t limit);
std::vector<std::string_view> split(std::string_view text, char separator);
std::string_view trim(std::string_view text);
std::string_view baseName(std::string_view path);
std::string padded(std::string_view text, size_t width);
std::string rightAligned(std::string_view text, size_t width);
bool startsWithAny(std::string_view text, std::initializer_list<std::string_view> starts);
inline bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

/// Parses a number. Nothing if `text` has anything else in it.
std::optional<uint64_t> parseNumber(std::string_view text, int base = 10);

/// Makes untrusted text safe for a terminal: control characters, direction overrides and invalid UTF-8
/// become `\xNN`.
std::string printable(std::string_view text);
/// As `printable`, for a whole line. CI systems obey commands in a job's log: a line that starts with
/// "::name::", and "##[name]" or "##vso[" anywhere. One character of each of those becomes `\xNN` too.
std::string printableLine(std::string_view text);
/// Where the next "##[" or "##name[" starts, or `npos`.
size_t findLogCommand(std::string_view text, size_t from = 0);
/// Whether `text` is valid UTF-8 with no control character but tab and newline.
bool isPlainText(std::string_view text);
void appendUtf8(std::string& text, uint32_t codePoint);

}  // namespace gca

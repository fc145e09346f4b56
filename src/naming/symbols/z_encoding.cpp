#include "naming/symbols/z_encoding.h"

#include "support/text.h"

namespace gca {
namespace {

std::optional<char> escaped(char escape, char code) {
  const std::string_view codes = escape == 'z' ? "zabcdeghilmnpqrstuv" : "ZLRMNC";
  const std::string_view meanings = escape == 'z' ? "z&|^$=>#.<-!+'\\/*_%" : "Z()[]:";
  const size_t at = codes.find(code);
  return at == std::string_view::npos ? std::nullopt : std::optional(meanings[at]);
}

/// Decodes "3T" to "(,,)", or "3bbU" to a character, and takes it off `rest`.
bool appendNumbered(char escape, std::string_view& rest, std::string& decoded) {
  const size_t end = rest.find_first_of(escape == 'z' ? "U" : "TH");
  const auto number = end == std::string_view::npos
                          ? std::nullopt
                          : parseNumber(rest.substr(0, end), escape == 'z' ? 16 : 10);
  constexpr uint64_t largestTuple = 256;
  if (!number || *number > (escape == 'z' ? 0x10ffff : largestTuple)) return false;
  if (escape == 'z') {
    appendUtf8(decoded, static_cast<uint32_t>(*number));
  } else {
    const std::string commas(*number > 0 ? *number - 1 : 0, ',');
    decoded +=
        rest[end] == 'T' ? formatText("({})", commas) : formatText("(#{}#)", commas.empty() ? " " : commas);
  }
  rest.remove_prefix(end + 1);
  return true;
}

}  // namespace

std::optional<std::string> zDecode(std::string_view encoded) {
  std::string decoded;
  decoded.reserve(encoded.size());
  while (!encoded.empty()) {
    const char next = encoded.front();
    encoded.remove_prefix(1);
    if (next != 'z' && next != 'Z') {
      decoded += next;
    } else if (const auto meaning = encoded.empty() ? std::nullopt : escaped(next, encoded.front())) {
      decoded += *meaning;
      encoded.remove_prefix(1);
    } else if (!appendNumbered(next, encoded, decoded)) {
      return std::nullopt;
    }
  }
  return decoded;
}

}  // namespace gca

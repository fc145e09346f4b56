#include "cli/address_list.h"

#include "support/error.h"

namespace gca {
namespace {

/// Windows' shells write UTF-16, or put a mark before UTF-8. Addresses are ASCII in each.
std::string asciiOfLines(std::string_view text) {
  const bool wide = startsWithAny(text, {"\xff\xfe", "\xfe\xff"});
  std::string plain(text.substr(wide ? 2 : text.starts_with("\xef\xbb\xbf") ? 3 : 0));
  if (wide) std::erase(plain, '\0');
  for (size_t i = 0; i < plain.size(); ++i) {
    if (plain[i] == '\r' && plain[i + 1] != '\n') plain[i] = '\n';
  }
  return plain;
}

}  // namespace

std::optional<TypedAddress> parseAddress(std::string_view word) {
  word.remove_prefix(std::min(word.size(), word.find_first_not_of(" \t\"'`([<")));
  word = word.substr(0, word.find_last_not_of(" \t\r\"'`)]>,;:.") + 1);
  const size_t plus = word.rfind('+');
  const std::string_view image = plus == std::string_view::npos ? "" : word.substr(0, plus);
  word.remove_prefix(plus + 1);
  if (startsWithAny(word, {"0x", "0X"})) word.remove_prefix(2);
  const auto number = parseNumber(word, 16);
  if (!number) return std::nullopt;
  // The C library's backtraces have "server(+0x4a2f0)".
  return TypedAddress{Address(*number), std::string(baseName(image.substr(0, image.find('('))))};
}

std::vector<TypedAddress> parseAddressLines(std::string_view text) {
  const std::string plain = asciiOfLines(text);
  std::vector<TypedAddress> addresses;
  uint64_t number = 0;
  for (const std::string_view whole : split(plain, '\n')) {
    ++number;
    std::string_view line = trim(whole);
    if (line.empty() || line.starts_with('#')) continue;
    for (bool first = true; !line.empty(); first = false) {
      const size_t end = std::min(line.size(), line.find_first_of(" \t,;"));
      const std::string_view word = line.substr(0, end);
      auto address = first || startsWithAny(word, {"0x", "0X"}) ? parseAddress(word) : std::nullopt;
      if (!address && first) {
        constexpr size_t mostShown = 60;
        throw InputError(concat("line ", number, " of standard input does not start with an address: \"",
                                line.substr(0, mostShown), "\". Give one a line, in hex, such as 0x4a2f0"));
      }
      if (!address) break;
      addresses.push_back(std::move(*address));
      line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t,;", end)));
    }
  }
  return addresses;
}

}  // namespace gca

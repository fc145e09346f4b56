#include "runtime/discover/module_name.h"

#include <algorithm>

#include "support/text.h"

namespace gca {

bool isModuleName(std::string_view name) {
  // Any non-ASCII letter may be a capital.
  const auto mayStart = [](unsigned char c) { return (c >= 'A' && c <= 'Z') || c >= 0x80; };
  const auto mayFollow = [&](unsigned char c) {
    return mayStart(c) || (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '_' || c == '\'';
  };
  const auto isPart = [&](std::string_view part) {
    return !part.empty() && mayStart(part.front()) && std::ranges::all_of(part, mayFollow);
  };
  return !name.empty() && std::ranges::all_of(split(name, '.'), isPart) && isPlainText(name);
}

}  // namespace gca

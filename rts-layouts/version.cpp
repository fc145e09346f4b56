#include "layouts/version.h"

#include <algorithm>

#include "support/text.h"

namespace gca {

std::optional<GhcVersion> GhcVersion::parse(std::string_view text) {
  const auto words = split(text, '.');
  GhcVersion version;
  if (words.size() < 2 || words.size() > version.parts_.size()) return std::nullopt;
  for (size_t i = 0; i < words.size(); ++i) {
    const auto number = parseNumber(words[i]);
    if (!number || words[i].size() > (i < 2 ? 2 : 8)) return std::nullopt;
    version.parts_.at(i) = *number;
  }
  version.text_ = text;
  return version;
}

uint64_t GhcVersion::distanceTo(const GhcVersion& other) const {
  const auto apart = [](uint64_t a, uint64_t b) { return std::max(a, b) - std::min(a, b); };
  // No major version has had more than 16 minor ones, so 8.10 and 9.0 stay close.
  const auto series = [](const GhcVersion& version) { return version.parts_[0] * 16 + version.parts_[1]; };
  constexpr uint64_t lastPatch = 999;
  const uint64_t theirs = std::min(other.parts_[2], lastPatch);
  const uint64_t facing = isOfSeries(other) ? std::min(parts_[2], lastPatch) : other < *this ? lastPatch : 0;
  return apart(series(*this), series(other)) * (lastPatch + 1) + apart(facing, theirs);
}

}  // namespace gca

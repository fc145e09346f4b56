#include "heap/verify/pattern.h"

namespace gca {
namespace {

/// One period of the repeats that byte `at` is part of; empty if there are none.
std::string_view periodAround(std::string_view bytes, size_t at) {
  // Longer than a line of filler text. Sixteen bytes are more than the zeros between two small numbers.
  constexpr size_t longestPeriod = 80;
  constexpr size_t shortestRun = 16;
  for (size_t period = 1; period <= longestPeriod; ++period) {
    // The run may end with this byte, or start with it.
    for (const size_t first : {at - period, at}) {
      if (first > at || first + period >= bytes.size() || bytes[first] != bytes[first + period]) continue;
      size_t begin = first;
      size_t end = first + period;
      while (begin > 0 && bytes[begin - 1] == bytes[begin - 1 + period]) --begin;
      while (end < bytes.size() && bytes[end] == bytes[end - period]) ++end;
      if (end - begin >= std::max(shortestRun, 2 * period + shortestRun / 2))
        return bytes.substr(first, period);
    }
  }
  return {};
}

}  // namespace

Pattern::Pattern(const Rts& rts, Address word) : rts_(rts), origin_(word) {
  constexpr uint64_t reach = 256;
  const std::string before = rts.memory().copy(word - reach, reach);
  const size_t at = before.size() == reach ? reach : 0;
  const std::string bytes = rts.memory().copy(word - at, at + reach);
  if (bytes.size() < at + rts.layout().word) return;
  // Either period has the word's first byte at its start, or one period on.
  period_ = periodAround(bytes, at);
  const auto isText = [&](size_t first, size_t size) {
    return std::ranges::all_of(bytes.substr(first, size), isTextByte);
  };
  text_ = isText(at, rts.layout().word) || (at > 0 && isText(at - rts.words(2), rts.words(2) + 1));
}

bool Pattern::fits(Address byte) const {
  if (!isKnown()) {
    const Address word = rts_.pointerOrNull(byte.alignedDown(rts_.layout().word));
    const Mapping* mapping = rts_.process().mappingAt(word);
    return word && (mapping == nullptr || !mapping->readable);
  }
  const auto value = rts_.memory().tryNumber(byte, 1);
  if (!value) return false;
  if (period_.empty()) return isTextByte(static_cast<char>(*value));
  const uint64_t size = period_.size();
  const uint64_t phase = byte >= origin_ ? (byte - origin_) % size : size - 1 - (origin_ - byte - 1) % size;
  return static_cast<char>(*value) == period_[phase];
}

Address Pattern::end(Address from, Address limit) const {
  while (from < limit && fits(from)) from += 1;
  return from;
}

Address Pattern::start(Address from, Address limit) const {
  while (from > limit && fits(from - 1)) from = from - 1;
  return from;
}

}  // namespace gca

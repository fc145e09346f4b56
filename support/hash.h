#pragma once

#include <bit>

#include "support/text.h"

namespace gca {

/// XXH3, for tables in memory and the names of cache files. Anything that users keep needs `stableHash`.
uint64_t fastHash(std::string_view bytes);

/// FNV-1a with a final mixing step. Signatures, shards, store keys and the checksum of a shrunk core depend
/// on it, so it must never change.
constexpr uint64_t stableHash(std::string_view text) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : text) hash = (hash ^ static_cast<uint8_t>(byte)) * 0x100000001b3;
  hash = (hash ^ hash >> 32U) * 0x9e3779b97f4a7c15;
  return hash ^ hash >> 29U;
}

/// Combines `value` with `hash`, inline for hot loops. Nothing that users keep may depend on it.
constexpr uint64_t mixed(uint64_t hash, uint64_t value) {
  hash = (std::rotl(hash, 23) ^ value) * 0x9e3779b97f4a7c15U + 1;
  return hash ^ hash >> 29U;
}

/// The first `digits` hex digits of `stableHash`, at most 16.
inline std::string shortHash(std::string_view text, size_t digits = 6) {
  const uint64_t hash = stableHash(text);
  return hexDigits({reinterpret_cast<const char*>(&hash), sizeof hash}).substr(0, digits);
}

}  // namespace gca

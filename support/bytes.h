#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <string_view>

namespace gca {

static_assert(std::endian::native == std::endian::little, "target values are read by copying their bytes");

using Bytes = std::span<const uint8_t>;

/// A subrange, clamped to `bytes`: the result is shorter than `size`, or empty, if `bytes` ends first.
inline Bytes slice(Bytes bytes, uint64_t offset, uint64_t size = UINT64_MAX) {
  if (offset >= bytes.size()) return {};
  return bytes.subspan(offset, std::min<uint64_t>(size, bytes.size() - offset));
}

/// A little-endian number of at most 8 bytes.
inline std::optional<uint64_t> numberAt(Bytes bytes, uint64_t offset, unsigned size) {
  if (size > sizeof(uint64_t) || offset > bytes.size() || bytes.size() - offset < size) return std::nullopt;
  uint64_t value = 0;
  if (size == sizeof value) {
    std::memcpy(&value, bytes.data() + offset, sizeof value);
  } else {
    for (unsigned i = 0; i < size; ++i) value |= uint64_t{bytes[offset + i]} << (8 * i);
  }
  return value;
}

/// As `numberAt`, but 0 if the field lies past the end of `record`.
inline uint64_t fieldAt(Bytes record, uint64_t offset, unsigned size) {
  return numberAt(record, offset, size).value_or(0);
}

/// Copies a struct out of `bytes`, so `offset` need not be aligned. Nothing if the struct does not fit.
template <typename Raw>
std::optional<Raw> structAt(Bytes bytes, uint64_t offset) {
  if (offset > bytes.size() || bytes.size() - offset < sizeof(Raw)) return std::nullopt;
  Raw raw;
  std::memcpy(&raw, &bytes[offset], sizeof raw);
  return raw;
}

/// As `structAt`, but bytes past the end are read as zeros.
template <typename Raw>
Raw recordAt(Bytes bytes, uint64_t offset = 0) {
  if (const auto whole = structAt<Raw>(bytes, offset)) return *whole;
  Raw raw{};
  if (const Bytes held = slice(bytes, offset, sizeof raw); !held.empty())
    std::memcpy(&raw, held.data(), held.size());
  return raw;
}

/// Does no bounds check. It is for hot loops that have checked the bounds themselves.
inline uint32_t fourBytesAt(Bytes bytes, uint64_t offset) {
  uint32_t value = 0;
  std::memcpy(&value, bytes.data() + offset, sizeof value);
  return value;
}

/// Widens a two's-complement number of 1 to 64 bits. The result is unsigned, so adding it wraps safely.
constexpr uint64_t signExtend(uint64_t value, unsigned bits) {
  const uint64_t sign = uint64_t{1} << (bits - 1);
  return ((value & (sign | (sign - 1))) ^ sign) - sign;
}

/// The bits of `value` that `mask` selects, moved down to bit 0.
constexpr uint64_t bitsUnder(uint64_t value, uint64_t mask) {
  return mask == 0 ? 0 : (value & mask) >> std::countr_zero(mask);
}

/// `count` bits from bit `low` up; fewer than 32.
constexpr unsigned bitField(uint64_t value, unsigned low, unsigned count) {
  return static_cast<unsigned>(value >> low & ((1U << count) - 1));
}

inline std::string_view asText(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline Bytes asBytes(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

/// The text at `offset`, up to its NUL or the end of `bytes`.
inline std::string_view textAt(Bytes bytes, uint64_t offset) {
  const std::string_view rest = asText(slice(bytes, offset));
  return rest.substr(0, rest.find('\0'));
}

/// Where `needle` first occurs at or after `from`. Much faster than `string_view::find` on large data.
inline std::optional<size_t> findText(Bytes bytes, std::string_view needle, size_t from = 0) {
  const Bytes rest = slice(bytes, from);
  const void* found = rest.empty() ? nullptr : memmem(rest.data(), rest.size(), needle.data(), needle.size());
  if (found == nullptr) return std::nullopt;
  return static_cast<size_t>(static_cast<const uint8_t*>(found) - bytes.data());
}

}  // namespace gca

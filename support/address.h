#pragma once

#include <compare>
#include <cstdint>
#include <functional>
#include <string>

#include "support/text.h"

namespace gca {

/// An address in the analysed process. Arithmetic wraps, so wild values are safe to compute with.
class Address {
 public:
  constexpr Address() = default;
  constexpr explicit Address(uint64_t value) : value_(value) {}

  constexpr uint64_t value() const { return value_; }
  constexpr explicit operator bool() const { return value_ != 0; }
  constexpr bool operator==(const Address&) const = default;
  constexpr std::strong_ordering operator<=>(const Address&) const = default;

  constexpr Address operator+(uint64_t bytes) const { return Address(value_ + bytes); }
  constexpr Address operator-(uint64_t bytes) const { return Address(value_ - bytes); }
  constexpr uint64_t operator-(Address other) const { return value_ - other.value_; }
  constexpr Address& operator+=(uint64_t bytes) { return *this = *this + bytes; }

  /// In these three functions, `alignment` must be a power of two.
  constexpr Address alignedDown(uint64_t alignment) const { return Address(value_ & ~(alignment - 1)); }
  constexpr Address alignedUp(uint64_t alignment) const {
    return (*this + (alignment - 1)).alignedDown(alignment);
  }
  constexpr bool isAligned(uint64_t alignment) const { return (value_ & (alignment - 1)) == 0; }

  std::string str() const { return hex(value_); }

 private:
  uint64_t value_ = 0;
};

/// The addresses from `begin` up to, and not including, `end`.
struct AddressRange {
  Address begin;
  Address end;

  constexpr bool contains(Address address) const { return begin <= address && address < end; }
  constexpr uint64_t size() const { return end > begin ? end - begin : 0; }
};

}  // namespace gca

template <>
struct std::hash<gca::Address> {
  size_t operator()(gca::Address address) const noexcept { return address.value(); }
};

#pragma once

#include <array>
#include <bitset>

#include "corefile/cpu/platform.h"

namespace gca {

/// The registers of one frame. Unwinding loses the registers that are not callee-saved.
class Registers {
 public:
  static constexpr unsigned capacity = 33;

  explicit Registers(Platform platform) : platform_(platform) {}
  /// If `stored` is too short, the remaining registers stay unknown.
  Registers(Platform platform, const RegisterOrder& order, Bytes stored);

  const Platform& platform() const { return platform_; }
  Arch arch() const { return platform_.arch; }
  const Cpu& cpu() const { return platform_.cpu(); }

  std::optional<uint64_t> get(uint64_t number) const {
    return number < capacity && known_[number] ? std::optional(values_.at(number)) : std::nullopt;
  }
  std::optional<uint64_t> get(std::string_view name) const {
    return get(cpu().number(name).value_or(capacity));
  }
  void set(unsigned number, std::optional<uint64_t> value) {
    if (number >= capacity) return;
    known_[number] = value.has_value();
    values_.at(number) = wordSize(arch()) == 4 ? value.value_or(0) & UINT32_MAX : value.value_or(0);
  }
  void set(std::string_view name, std::optional<uint64_t> value) {
    set(cpu().number(name).value_or(capacity), value);
  }

  /// Zero if unknown.
  Address pc() const { return Address(get(cpu().pc).value_or(0)); }
  Address sp() const { return Address(get(cpu().sp).value_or(0)); }

  /// An argument of the C function whose first instruction this frame is at, counted from 0.
  std::optional<uint64_t> argument(unsigned index, const Memory& memory) const;
  /// The registers that a caller can rely on, assuming that these are its callee's and that the callee has
  /// not changed them.
  Registers calleeSavedOnly() const;

 private:
  Platform platform_;
  std::array<uint64_t, capacity> values_{};
  std::bitset<capacity> known_;
};

}  // namespace gca

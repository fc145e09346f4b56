#pragma once

#include <concepts>
#include <string>
#include <utility>

namespace gca {

/// Something that the program made at run time, such as a message or a thread label. It may be a secret.
/// Text that is a constant of the executable is code, and is not wrapped in this type.
///
/// Analysis reads `whole()`. Renderers read `shown()`, which is only the constant part until
/// `report/disclosure.h` reveals the rest. So a member that is forgotten there stays hidden.
template <typename Value>
class ProgramData {
 public:
  ProgramData() = default;
  /// Data of which no part is known to be a constant.
  template <std::convertible_to<Value> Source>
  ProgramData(Source whole) : whole_(std::move(whole)) {}  // NOLINT(*-explicit-*): wrapping is always safe
  ProgramData(Value whole, Value constantPart)
      : whole_(std::move(whole)), constantPart_(std::move(constantPart)) {}

  const Value& whole() const { return whole_; }
  Value& edit() { return whole_; }
  /// What is left without the data: the format of a message, say. Often empty.
  const Value& constantPart() const { return constantPart_; }

  const Value& shown() const { return revealed_ ? whole_ : constantPart_; }
  void setRevealed(bool revealed) { revealed_ = revealed; }

 private:
  Value whole_{};
  Value constantPart_{};
  bool revealed_ = false;
};

using ProgramText = ProgramData<std::string>;

}  // namespace gca

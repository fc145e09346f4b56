#pragma once

#include <optional>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "support/address.h"

namespace gca {

/// A streaming JSON writer, so that a report with millions of frames needs no tree in memory. The output is
/// plain ASCII.
class JsonWriter {
 public:
  /// If `indented` is false, the whole document is written on one line.
  explicit JsonWriter(std::ostream& out, bool indented = true)
      : out_(out), inlineFrom_(indented ? SIZE_MAX : 0) {}

  /// `body` writes the members or the items.
  template <typename Body>
  void object(Body body) {
    nest('{', body, '}');
  }
  template <typename Body>
  void array(Body body) {
    nest('[', body, ']');
  }
  /// An object on one line.
  template <typename Body>
  void row(Body body) {
    startValue();
    afterKey_ = true;
    const size_t outer = inlineFrom_;
    inlineFrom_ = std::min(outer, depth_);
    object(body);
    inlineFrom_ = outer;
  }

  JsonWriter& key(std::string_view name);

  /// Invalid UTF-8 becomes U+FFFD.
  void value(std::string_view text);
  void value(const char* text) { value(std::string_view(text)); }
  void value(bool flag) { literal(flag ? "true" : "false"); }
  void value(uint64_t number) { literal(std::to_string(number)); }
  void value(double number);
  void value(Address address) { value(address.str()); }
  void value(std::nullopt_t) { literal("null"); }
  template <typename Value>
  void value(const std::optional<Value>& maybe) {
    maybe ? value(*maybe) : value(std::nullopt);
  }
  template <typename Value>
  void value(const std::vector<Value>& items) {
    array([&] {
      for (const Value& item : items) value(item);
    });
  }

  template <typename Value>
  void member(std::string_view name, const Value& content) {
    key(name).value(content);
  }
  /// Empty text means unknown. `memberOrNull` writes null for it, and `memberIfAny` omits the member.
  void memberOrNull(std::string_view name, std::string_view text) {
    text.empty() ? member(name, std::nullopt) : member(name, text);
  }
  void memberIfAny(std::string_view name, std::string_view text) {
    if (!text.empty()) member(name, text);
  }
  /// An array of one-line objects, whose members `write(item)` writes.
  template <typename Items, typename Write>
  void rows(std::string_view name, const Items& items, Write write) {
    key(name).array([&] {
      for (const auto& item : items) row([&] { write(item); });
    });
  }

 private:
  template <typename Body>
  void nest(char opening, Body& body, char closing) {
    open(opening);
    body();
    close(closing);
  }
  void open(char bracket);
  void close(char bracket);
  void startValue();
  void quote(std::string_view text);
  void literal(std::string_view text);

  std::ostream& out_;
  std::string buffer_;
  size_t depth_ = 0;
  size_t inlineFrom_;
  bool first_ = true;
  bool afterKey_ = false;
};

}  // namespace gca

#pragma once

#include <fmt/core.h>

#include <string>
#include <type_traits>

// Text is formatted by fmt. Only this stage compiles its implementation, which takes seconds.

namespace gca {

/// The argument that is passed to fmt: the value itself, or the result of its `str()` if it has one, as
/// `Address` does.
template <typename Value>
decltype(auto) formattable(const Value& value) {
  static_assert(!std::is_same_v<Value, bool>, "say in words what the flag means");
  if constexpr (requires { value.str(); }) {
    return value.str();
  } else {
    return value;
  }
}

template <typename... Values>
using FormatString = fmt::format_string<decltype(formattable(std::declval<const Values&>()))...>;

std::string formatArguments(fmt::string_view format, fmt::format_args arguments);

/// As `fmt::format`: `formatText("thread {} waits on {}", id, address)`.
template <typename... Values>
std::string formatText(FormatString<Values...> format, const Values&... values) {
  return [&](const auto&... held) {
    return formatArguments(format, fmt::make_format_args(held...));
  }(formattable(values)...);
}

}  // namespace gca

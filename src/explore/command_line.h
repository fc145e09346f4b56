#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace gca {

/// A line as it was typed: `x/4g $3`, `find "a b" --top 5`.
struct CommandLine {
  /// Throws InputError.
  static CommandLine parse(std::string_view line);

  std::string name;
  /// What follows a slash in the name.
  std::string format;
  /// Each word keeps its quotes, and any spaces inside quotes or brackets.
  std::vector<std::string> words;
  std::optional<uint64_t> top;
};

/// Where a value is: `$3.orderItems[2]`.
struct ValuePath {
  /// Throws InputError.
  static ValuePath parse(std::string_view text);

  std::string start;
  /// Names of fields, numbers, and keys.
  std::vector<std::string> steps;
};

/// The text of a string literal. Returns nothing if `word` is not in quotes.
std::optional<std::string> unquoted(std::string_view word);

}  // namespace gca

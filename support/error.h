#pragma once

#include <algorithm>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

namespace gca {

/// Input that cannot be used. The message names the cause and the way out; the exit code is 1.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A command line that makes no sense; the exit code is 2.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A reason why a report is incomplete. `code` is for scripts to match, and never changes.
struct Warning {
  /// What a finding must not rely on, because of this warning.
  enum class Effect : uint8_t { None, ThreadsMayBeMissing };

  std::string code;
  std::string message;
  Effect effect = Effect::None;

  bool operator==(const Warning&) const = default;
};

/// Adds a warning unless it is a duplicate. Only a few of each code are kept, so that damaged input cannot
/// flood a report.
inline void warn(std::vector<Warning>& warnings, std::string code, std::string message,
                 Warning::Effect effect = Warning::Effect::None) {
  constexpr long maxPerCode = 20;
  Warning warning{std::move(code), std::move(message), effect};
  if (std::ranges::count(warnings, warning.code, &Warning::code) >= maxPerCode) return;
  if (std::ranges::find(warnings, warning) == warnings.end()) warnings.push_back(std::move(warning));
}

}  // namespace gca

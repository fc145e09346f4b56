#pragma once

#include <array>
#include <compare>
#include <optional>
#include <string>
#include <string_view>

namespace gca {

/// A GHC version such as 9.6.6, or a snapshot such as 9.13.20250101.
class GhcVersion {
 public:
  static std::optional<GhcVersion> parse(std::string_view text);

  const std::string& str() const { return text_; }
  bool operator==(const GhcVersion& other) const { return parts_ == other.parts_; }
  bool operator<(const GhcVersion& other) const { return parts_ < other.parts_; }

  /// Whether the two differ in their patch level at most.
  bool isOfSeries(const GhcVersion& other) const {
    return parts_[0] == other.parts_[0] && parts_[1] == other.parts_[1];
  }
  /// For choosing the nearest table. Any patch release of the same series is nearer than another series. The
  /// nearest release of an earlier series is its last, and that of a later series is its first.
  uint64_t distanceTo(const GhcVersion& other) const;

 private:
  std::string text_;
  std::array<uint64_t, 4> parts_{};
};

}  // namespace gca

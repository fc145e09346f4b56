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

  /// Orders neighbours: any patch release of the same series is nearer than another series.
  uint64_t distanceTo(const GhcVersion& other) const;

 private:
  std::string text_;
  std::array<uint64_t, 4> parts_{};
};

}  // namespace gca

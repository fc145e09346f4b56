#pragma once

#include <cstdint>
#include <string>

namespace gca {

/// "2026-01-31T09:30:00Z", from seconds since 1970. Empty for a time that has no such form.
std::string isoTime(int64_t seconds);
/// "0.25 s", "3 min", "2.5 h".
std::string duration(double seconds);

}  // namespace gca

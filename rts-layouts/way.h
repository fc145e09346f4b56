#pragma once

#include <string>
#include <vector>

#include "support/text.h"

namespace gca {

/// A way is GHC's word for a build variant of the runtime. These three change its structures.
struct Way {
  bool threaded = false;
  bool profiling = false;
  bool debug = false;

  bool operator==(const Way&) const = default;

  bool includes(Way part) const {
    return threaded >= part.threaded && profiling >= part.profiling && debug >= part.debug;
  }

  /// "vanilla", or for example "threaded profiling".
  std::string str() const {
    std::vector<std::string> words;
    if (threaded) words.emplace_back("threaded");
    if (profiling) words.emplace_back("profiling");
    if (debug) words.emplace_back("debug");
    return words.empty() ? "vanilla" : join(words, " ");
  }

  /// All eight ways. Each comes after the ways that it includes.
  static std::vector<Way> all() {
    std::vector<Way> ways;
    for (unsigned bits = 0; bits < 8; ++bits)
      ways.push_back({(bits & 1U) != 0, (bits & 2U) != 0, (bits & 4U) != 0});
    return ways;
  }
};

}  // namespace gca

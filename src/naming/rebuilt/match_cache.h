#pragma once

#include <filesystem>
#include <functional>

#include "naming/rebuilt/match.h"

namespace gca {

/// Loads the match for `key` from the folder `cache`, or else calls `make` and stores the result there. If
/// several processes need the same match, one computes it and the others wait.
Match cachedMatch(const std::filesystem::path& cache, uint64_t key, const std::function<Match()>& make);

/// Convert a match to and from its stored form. Decoding returns nothing for damaged bytes or another
/// version.
std::string encodeMatch(const Match& match);
std::optional<Match> decodeMatch(Bytes bytes);

}  // namespace gca

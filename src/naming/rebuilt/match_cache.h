#pragma once

#include <filesystem>
#include <functional>

#include "naming/rebuilt/match.h"

namespace gca {

/// The match called `key` in the folder `cache`, or else what `make` gives, which is then stored there. Of
/// processes that want the same match, one makes it and the others wait.
Match cachedMatch(const std::filesystem::path& cache, uint64_t key, const std::function<Match()>& make);

/// These two are the stored form. Nothing comes of bytes that are damaged or of another version.
std::string encodeMatch(const Match& match);
std::optional<Match> decodeMatch(Bytes bytes);

}  // namespace gca

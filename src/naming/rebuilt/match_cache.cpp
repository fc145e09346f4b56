#include "naming/rebuilt/match_cache.h"

#include <fcntl.h>
#include <sys/file.h>

#include "support/cache_files.h"
#include "support/descriptor.h"
#include "support/explain.h"

namespace gca {
namespace {

/// The header of a stored match. It is followed by the spans, and then by a line for each moved file.
struct MatchHeader {
  std::array<char, 8> magic = {'g', 'c', 'a', 'm', 't', 'c', '0', '2'};
  uint64_t unrelated = 0;
  MatchCounts counts;
  uint64_t spans = 0;
};

std::optional<Match> mapMatch(const std::filesystem::path& path) {
  const auto file = openCacheFile(path);
  auto match = file ? decodeMatch(file->bytes()) : std::nullopt;
  if (!match) return std::nullopt;
  match->backing = file;
  explain(Topic::Name, "the match is taken from {}", path.string());
  return match;
}

}  // namespace

std::string encodeMatch(const Match& match) {
  const MatchHeader header{
      .unrelated = match.unrelated ? 1U : 0U, .counts = match.counts, .spans = match.spans.size()};
  std::string bytes(reinterpret_cast<const char*>(&header), sizeof header);
  if (!match.spans.empty())
    bytes.append(reinterpret_cast<const char*>(match.spans.data()), match.spans.size_bytes());
  for (const auto& [file, line] : match.movedFiles) bytes += formatText("{} {}{}", line, file, '\0');
  return bytes;
}

std::optional<Match> decodeMatch(Bytes bytes) {
  const auto header = structAt<MatchHeader>(bytes, 0);
  const Bytes rest = slice(bytes, sizeof(MatchHeader));
  if (!header || header->magic != MatchHeader().magic || header->spans > rest.size() / sizeof(MatchedSpan))
    return std::nullopt;
  Match match{header->unrelated != 0, header->counts};
  match.spans = {reinterpret_cast<const MatchedSpan*>(rest.data()), header->spans};
  for (const std::string_view entry : split(asText(slice(rest, match.spans.size_bytes())), '\0')) {
    const size_t space = entry.find(' ');
    if (const auto line = parseNumber(entry.substr(0, space)))
      match.movedFiles.emplace(entry.substr(space + 1), *line);
  }
  return match;
}

Match cachedMatch(const std::filesystem::path& cache, uint64_t key, const std::function<Match()>& make) {
  if (cache.empty()) return make();
  const std::filesystem::path path = cache / formatText("{}.match", hex(key).substr(2));
  if (auto match = mapMatch(path)) return std::move(*match);
  // The lock is on the folder, which also keeps several large matches from being in memory at once.
  std::error_code ignored;
  std::filesystem::create_directories(cache, ignored);
  const Descriptor folder(open(cache.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  flock(folder.get(), LOCK_EX);
  if (auto match = mapMatch(path)) return std::move(*match);
  Match match = make();
  // One run of `triage` may meet this many releases.
  constexpr size_t maxKept = 256;
  storeCacheFile(path, encodeMatch(match), maxKept);
  return match;
}

}  // namespace gca

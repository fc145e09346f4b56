#include "analysis/trace/source_tree.h"

#include <algorithm>

#include "support/error.h"
#include "support/files.h"
#include "support/mapped_file.h"
#include "support/text.h"

namespace gca {
namespace {

size_t commonTail(const std::vector<std::string_view>& a, const std::vector<std::string_view>& b) {
  return std::mismatch(a.rbegin(), a.rend(), b.rbegin(), b.rend()).first - a.rbegin();
}

}  // namespace

SourceTree::SourceTree(const std::vector<std::filesystem::path>& folders) {
  for (const auto& folder : folders) {
    for (const auto& file : filesBelow(folder)) byName_.emplace(file.filename().string(), file.string());
  }
}

std::string SourceTree::find(const std::string& file) const {
  std::vector<std::string_view> wanted = split(file, '/');
  std::erase_if(wanted, [](std::string_view part) { return part == "." || part == ".."; });
  const std::string* best = nullptr;
  size_t bestLength = file.starts_with('/') || wanted.empty() ? 0 : wanted.size() - 1;
  const auto [first, last] = byName_.equal_range(std::string(baseName(file)));
  for (auto entry = first; entry != last; ++entry) {
    const size_t length = commonTail(wanted, split(entry->second, '/'));
    if (length >= bestLength) best = length > bestLength ? &entry->second : nullptr;
    bestLength = std::max(bestLength, length);
  }
  return best == nullptr ? "" : *best;
}

std::vector<std::string> SourceTree::linesOf(const std::string& path, uint64_t first, uint64_t count) {
  try {
    const auto mapped = MappedFile::open(path);
    std::string_view text = asText(mapped->bytes());
    if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);
    if (text.ends_with('\n')) text.remove_suffix(1);
    const std::vector<std::string_view> all = split(text, '\n');
    std::vector<std::string> lines;
    for (uint64_t i = first - 1; i < all.size() && lines.size() < count; ++i)
      std::ranges::replace(lines.emplace_back(all[i].substr(0, all[i].find('\r'))), '\t', ' ');
    return lines;
  } catch (const InputError&) {
    return {};
  }
}

}  // namespace gca

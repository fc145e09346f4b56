#include "analysis/trace/source_lines.h"

#include <map>
#include <set>

#include "support/files.h"
#include "support/mapped_file.h"

namespace gca {
namespace {

size_t commonTail(const std::vector<std::string_view>& a, const std::vector<std::string_view>& b) {
  return std::mismatch(a.rbegin(), a.rend(), b.rbegin(), b.rend()).first - a.rbegin();
}

/// A name from an executable is untrusted, so it only chooses among the files that the user's folders list.
class SourceTree {
 public:
  explicit SourceTree(const std::vector<std::filesystem::path>& folders) {
    for (const auto& folder : folders) {
      for (const auto& file : filesBelow(folder)) byName_.emplace(file.filename().string(), file.string());
    }
  }

  std::string line(const std::string& file, uint64_t number) const {
    const std::string* path = bestMatch(file);
    if (path == nullptr) return "";
    try {
      const auto mapped = MappedFile::open(*path);
      std::string_view text = asText(mapped->bytes());
      if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);
      const std::vector<std::string_view> lines = split(text, '\n');
      constexpr size_t longest = 200;
      std::string found(number <= lines.size() ? trim(lines[number - 1]).substr(0, longest) : "");
      std::ranges::replace(found, '\t', ' ');
      return found;
    } catch (const InputError&) {
      return "";
    }
  }

 private:
  /// The file whose path ends most like `file`, if just one does. A relative name must match whole.
  const std::string* bestMatch(const std::string& file) const {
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
    return best;
  }

  std::multimap<std::string, std::string> byName_;
};

size_t addToInnermost(const SourceTree& tree, std::vector<Frame>& frames) {
  constexpr size_t mostOfEachLanguage = 3;
  std::map<bool, size_t> shown;
  std::set<const Site*> seen;
  for (Frame& frame : frames) {
    const Site& site = *frame.site;
    if (site.name.line == 0 || site.owner != Owner::Program || shown[site.haskell] == mostOfEachLanguage ||
        !seen.insert(&site).second)
      continue;
    Site quoted = site;
    quoted.sourceLine = tree.line(site.name.file, site.name.line);
    if (quoted.sourceLine.empty()) continue;
    ++shown[site.haskell];
    frame.site = std::make_shared<Site>(std::move(quoted));
  }
  return shown[false] + shown[true];
}

}  // namespace

void addSourceLines(const std::vector<std::filesystem::path>& folders, Report& report) {
  if (folders.empty()) return;
  const SourceTree tree(folders);
  std::set<uint64_t> deadlocked;
  for (const Deadlock& deadlock : report.findings.deadlocks)
    deadlocked.insert(deadlock.threads.begin(), deadlock.threads.end());
  std::set<std::optional<uint64_t>> hosts = {report.crash.osThread};
  size_t added = 0;
  for (HaskellThreadReport& thread : report.haskellThreads) {
    const bool matters = deadlocked.contains(thread.id) || thread.id == report.crash.haskellThread ||
                         (report.crash.isHang() && (thread.isMain || thread.status == ThreadStatus::Running));
    if (!matters) continue;
    added += addToInnermost(tree, thread.frames);
    hosts.insert(thread.osThread);
  }
  for (OsThreadReport& thread : report.osThreads)
    added += hosts.contains(thread.id) ? addToInnermost(tree, thread.frames) : 0;
  if (added == 0) {
    warn(report.warnings, "source-not-found",
         "No source line is shown: the frames that matter have no line, or their files are not under "
         "--source.");
  }
}

}  // namespace gca

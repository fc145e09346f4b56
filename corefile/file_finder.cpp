#include "corefile/file_finder.h"

#include <lzma.h>

#include "corefile/debuginfod.h"
#include "corefile/elf/elf_image.h"
#include "corefile/sysroot.h"
#include "support/error.h"
#include "support/files.h"

namespace gca {
namespace {

namespace fs = std::filesystem;

std::unique_ptr<ElfFile> tryOpenElf(const std::optional<fs::path>& path) {
  try {
    std::error_code ignored;
    if (!path || !fs::is_regular_file(*path, ignored)) return nullptr;
    auto file = MappedFile::open(*path);
    return isElf(file->bytes()) ? std::make_unique<ElfFile>(std::move(file)) : nullptr;
  } catch (const InputError&) {
    return nullptr;
  }
}

/// 2 for a file with DWARF, 1 for one with symbols only.
int debugWorth(const ElfFile& file) {
  if (file.section(".debug_info") != nullptr) return 2;
  return file.sectionOfType(SHT_SYMTAB) != nullptr ? 1 : 0;
}

struct DebugLink {
  std::string name;
  uint64_t checksum = 0;
};

std::optional<DebugLink> debugLinkOf(const ElfFile& file) {
  const ElfSection* link = file.section(".gnu_debuglink");
  if (link == nullptr) return std::nullopt;
  const std::string_view name = textAt(link->bytes, 0);
  const auto checksum = numberAt(link->bytes, name.size() / 4 * 4 + 4, 4);
  return checksum ? std::optional(DebugLink{std::string(baseName(name)), *checksum}) : std::nullopt;
}

/// With no build ID, an unstripped twin is known by having the very same code.
bool hasSameCode(const ElfFile& a, const ElfFile& b) {
  const ElfSection* first = a.section(".text");
  const ElfSection* second = b.section(".text");
  return first != nullptr && second != nullptr && first->header.sh_addr == second->header.sh_addr &&
         asText(first->bytes) == asText(second->bytes);
}

}  // namespace

FileFinder::FileFinder(SearchPaths paths) : paths_(std::move(paths)) {}

std::shared_ptr<const Image> FileFinder::open(const fs::path& file) {
  std::error_code ignored;
  return open(file, fs::absolute(file, ignored).string());
}

std::shared_ptr<const Image> FileFinder::open(const fs::path& file, const std::string& originalPath) {
  if (const auto known = opened_.find(file); known != opened_.end()) return known->second;
  auto mapped = MappedFile::open(file);
  if (!isElf(mapped->bytes()))
    throw InputError(concat(file.string(), " is not an executable. Give the program that crashed"));
  auto image = std::make_shared<ElfImage>(
      std::make_unique<ElfFile>(std::move(mapped)),
      [this, originalPath](const ElfFile& stripped) { return findDebugFile(stripped, originalPath); });
  return opened_[file] = std::move(image);
}

std::shared_ptr<const Image> FileFinder::find(const std::string& path, const std::string& buildId,
                                              const std::function<bool(const Image&)>& accept) {
  const auto firstAccepted = [&](const std::vector<fs::path>& files) -> std::shared_ptr<const Image> {
    for (const fs::path& file : files) {
      try {
        auto image = open(file, path);
        // A separate debug file has the build ID, and none of the code.
        const bool hasCode = std::ranges::any_of(image->segments(), [&](const Segment& segment) {
          return segment.executable && segment.bytes.size() * 2 > segment.size;
        });
        if (hasCode && accept(*image)) return image;
      } catch (const InputError&) {
        continue;
      }
    }
    return nullptr;
  };
  const auto listed = [](const std::optional<fs::path>& file) {
    return file ? std::vector{*file} : std::vector<fs::path>{};
  };

  if (auto image = firstAccepted(listed(resolveInRoot(paths_.sysroot, path)))) return image;
  if (auto image = firstAccepted(withName(baseName(path)))) return image;
  if (auto image = firstAccepted(withBuildId(buildId))) return image;
  return paths_.debuginfod ? firstAccepted(listed(askDebuginfod(buildId, DebuginfodFile::Executable)))
                           : nullptr;
}

const std::vector<fs::path>& FileFinder::searchedFiles() {
  if (searchedFiles_) return *searchedFiles_;
  std::vector<fs::path>& files = searchedFiles_.emplace();
  for (const fs::path& folder : paths_.folders) {
    for (fs::path& file : filesBelow(folder)) files.push_back(std::move(file));
  }
  return files;
}

std::vector<fs::path> FileFinder::withName(std::string_view name) {
  std::vector<fs::path> found;
  for (const fs::path& file : searchedFiles()) {
    if (baseName(file.native()) == name) found.push_back(file);
  }
  return found;
}

std::vector<fs::path> FileFinder::withBuildId(const std::string& buildId) {
  if (!byBuildId_) {
    byBuildId_.emplace();
    for (const fs::path& path : searchedFiles()) {
      const auto file = tryOpenElf(path);
      if (file && file->header().e_type != ET_CORE && file->header().e_type != ET_REL)
        byBuildId_->emplace(file->buildId(), path);
    }
  }
  std::vector<fs::path> found;
  const auto [first, last] = byBuildId_->equal_range(buildId);
  for (auto entry = first; entry != last; ++entry) found.push_back(entry->second);
  return found;
}

std::unique_ptr<ElfFile> FileFinder::findDebugFile(const ElfFile& stripped, const std::string& originalPath) {
  const std::string buildId = stripped.buildId();
  const auto link = debugLinkOf(stripped);
  std::unique_ptr<ElfFile> best;
  const auto consider = [&](const std::optional<fs::path>& path) {
    auto file = tryOpenElf(path);
    if (!file || debugWorth(*file) <= debugWorth(best ? *best : stripped) || file->buildId() != buildId)
      return;
    if (!buildId.empty() || hasSameCode(stripped, *file) ||
        (link && lzma_crc32(file->bytes().data(), file->bytes().size(), 0) == link->checksum)) {
      best = std::move(file);
    }
  };

  const std::string debugRoot = "/usr/lib/debug";
  if (buildId.size() > 2) {
    const std::string path =
        concat(debugRoot, "/.build-id/", buildId.substr(0, 2), "/", buildId.substr(2), ".debug");
    consider(resolveInRoot(paths_.sysroot, path));
    if (!best && !paths_.sysroot.empty()) consider(fs::path(path));
  }
  if (link && !best) {
    const fs::path beside = fs::path(stripped.path()).parent_path();
    consider(beside / link->name);
    consider(beside / ".debug" / link->name);
    consider(resolveInRoot(
        paths_.sysroot, concat(debugRoot, fs::path(originalPath).parent_path().string(), "/", link->name)));
  }
  for (const fs::path& path : withBuildId(buildId)) consider(path);
  if (!best && paths_.debuginfod) consider(askDebuginfod(buildId, DebuginfodFile::DebugInfo));
  return best;
}

}  // namespace gca

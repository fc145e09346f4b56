#include <lzma.h>

#include "corefile/debug_root.h"
#include "corefile/debuginfod.h"
#include "corefile/elf/elf_file.h"
#include "corefile/file_finder.h"
#include "corefile/sysroot.h"

namespace gca {
namespace {

namespace fs = std::filesystem;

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

  if (buildId.size() > 2) {
    const std::string path = debugFileByBuildId(buildId);
    consider(resolveInRoot(paths_.sysroot, path));
    if (!best && !paths_.sysroot.empty()) consider(fs::path(path));
  }
  if (link && !best) {
    consider(resolveBeside(paths_.sysroot, stripped.path(), link->name));
    consider(resolveBeside(paths_.sysroot, stripped.path(), ".debug/" + link->name));
    consider(resolveInRoot(
        paths_.sysroot, concat(debugRoot, fs::path(originalPath).parent_path().string(), "/", link->name)));
  }
  for (const fs::path& path : withBuildId(buildId)) consider(path);
  if (!best && paths_.debuginfod) consider(askDebuginfod(buildId, DebuginfodFile::DebugInfo));
  return best;
}

}  // namespace gca

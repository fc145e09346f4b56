#include "libraries/index_cache.h"

#include <sys/stat.h>
#include <unistd.h>

#include "libraries/index_builder.h"
#include "support/error.h"
#include "support/files.h"
#include "support/mapped_file.h"
#include "support/text.h"

namespace gca {
namespace {

namespace fs = std::filesystem;

std::optional<IndexTables> tablesIn(Bytes bytes, std::shared_ptr<const void> backing) {
  IndexHeader header;
  if (bytes.size() < sizeof header) return std::nullopt;
  std::memcpy(&header, bytes.data(), sizeof header);
  Bytes rest = bytes.subspan(sizeof header);
  const auto take = [&]<typename Item>(std::span<const Item>& items, uint64_t count) {
    if (count > rest.size() / sizeof(Item)) return false;
    items = {reinterpret_cast<const Item*>(rest.data()), count};
    rest = rest.subspan(items.size_bytes());
    return true;
  };
  IndexTables tables{.backing = std::move(backing)};
  const bool whole = header.magic == IndexHeader().magic && take(tables.objects, header.objects) &&
                     take(tables.anchors, header.anchors) && take(tables.definitions, header.definitions);
  return whole && rest.empty() ? std::optional(tables) : std::nullopt;
}

std::optional<IndexTables> mapIndex(const fs::path& path) {
  try {
    const auto file = MappedFile::open(path);
    return tablesIn(file->bytes(), file);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// Every change to a package store makes a new index, so only those used last are kept.
void dropOldIndexes(const fs::path& cache) {
  constexpr size_t mostKept = 16;
  std::error_code ignored;
  std::vector<std::pair<fs::file_time_type, fs::path>> indexes;
  for (const fs::path& file : filesBelow(cache)) {
    if (contains(baseName(file.native()), ".index"))
      indexes.emplace_back(fs::last_write_time(file, ignored), file);
  }
  std::sort(indexes.rbegin(), indexes.rend());
  for (size_t i = mostKept; i < indexes.size(); ++i) fs::remove(indexes[i].second, ignored);
}

/// Other runs may be reading or writing the same index, so it appears whole or not at all.
void storeIndex(const fs::path& path, std::string_view bytes) {
  std::error_code ignored;
  const fs::path partial = concat(path.string(), ".", gettid());
  fs::create_directories(path.parent_path(), ignored);
  try {
    writeFile(partial, bytes);
    fs::rename(partial, path, ignored);
    dropOldIndexes(path.parent_path());
  } catch (const InputError&) {
    fs::remove(partial, ignored);
  }
}

}  // namespace

IndexTables loadLibraryIndex(const std::vector<StaticLibrary>& archives, Arch arch, const fs::path& cache) {
  std::string key = concat(std::string_view(IndexHeader().magic.data(), 8), archName(arch));
  for (const auto& [archive, held] : archives) {
    if (held) {
      key += concat("\n", baseName(archive.native()), " ", quickHash(held->bytes()));
      continue;
    }
    struct stat status {};
    stat(archive.c_str(), &status);
    key += concat("\n", archive.native(), " ", status.st_size, " ", status.st_ctim.tv_sec, " ",
                  status.st_ctim.tv_nsec);
  }
  const fs::path path =
      cache.empty() ? cache : cache / concat(hex(quickHash(asBytes(key))).substr(2), ".index");
  if (auto tables = mapIndex(path)) {
    std::error_code ignored;
    fs::last_write_time(path, fs::file_time_type::clock::now(), ignored);
    return *tables;
  }

  const auto built = std::make_shared<const std::string>(buildLibraryIndex(archives, arch));
  if (!path.empty()) storeIndex(path, *built);
  auto mapped = mapIndex(path);
  return mapped ? *mapped : tablesIn(asBytes(*built), built).value_or(IndexTables());
}

}  // namespace gca

#include "support/files.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <fstream>

#include "support/error.h"
#include "support/mapped_file.h"
#include "support/text.h"

namespace gca {

namespace fs = std::filesystem;

TemporaryFolder::TemporaryFolder() {
  const char* parent = std::getenv("TMPDIR");
  std::string name =
      concat(parent != nullptr && *parent != '\0' ? parent : "/tmp", "/ghc-core-analyze-XXXXXX");
  if (mkdtemp(name.data()) == nullptr) {
    throw InputError(
        concat("cannot make ", name, ": ", std::strerror(errno), ". Set TMPDIR to a writable folder"));
  }
  path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

std::string readFile(const fs::path& path) { return std::string(asText(MappedFile::open(path)->bytes())); }

void writeFile(const fs::path& path, std::string_view content) {
  std::ofstream file(path, std::ios::binary);
  file << content;
  file.close();
  if (!file) throw InputError(concat("cannot write ", path.string(), ": ", std::strerror(errno)));
}

std::vector<fs::path> filesBelow(const fs::path& root) {
  std::error_code error;
  if (fs::is_regular_file(root, error)) return {root};
  std::vector<fs::path> files;
  for (fs::recursive_directory_iterator entry(root, fs::directory_options::skip_permission_denied, error),
       end;
       !error && entry != end; entry.increment(error)) {
    std::error_code ignored;
    if (entry->is_regular_file(ignored)) files.push_back(entry->path());
  }
  std::sort(files.begin(), files.end());
  return files;
}

fs::path cacheFolder() {
  const char* cache = std::getenv("XDG_CACHE_HOME");
  if (cache != nullptr && *cache == '/') return fs::path(cache) / "ghc-core-analyze";
  const char* home = std::getenv("HOME");
  return home != nullptr && *home == '/' ? fs::path(home) / ".cache" / "ghc-core-analyze" : fs::path();
}

}  // namespace gca

#include "support/input_files.h"

#include <sys/stat.h>

#include <mutex>
#include <optional>
#include <set>

namespace gca {
namespace {

using FileIdentity = std::pair<dev_t, ino_t>;

std::mutex inputsMutex;
std::set<FileIdentity> inputIdentities;

std::optional<FileIdentity> identityOf(const std::filesystem::path& file) {
  struct stat status {};
  if (stat(file == "-" ? "/dev/stdin" : file.c_str(), &status) != 0 || !S_ISREG(status.st_mode))
    return std::nullopt;
  return FileIdentity(status.st_dev, status.st_ino);
}

}  // namespace

void rememberInput(const std::filesystem::path& file) {
  const auto identity = identityOf(file);
  const std::lock_guard lock(inputsMutex);
  if (identity) inputIdentities.insert(*identity);
}

bool isInput(const std::filesystem::path& file) {
  const auto identity = identityOf(file);
  const std::lock_guard lock(inputsMutex);
  return identity && inputIdentities.contains(*identity);
}

}  // namespace gca

#include "corefile/files/sysroot.h"

#include <string>
#include <vector>

#include "support/text.h"

namespace gca {

std::optional<std::filesystem::path> resolveInRoot(const std::filesystem::path& root, std::string_view path) {
  constexpr size_t longestPath = 4096;
  if (path.empty() || path.size() > longestPath || path.find('\0') != std::string_view::npos)
    return std::nullopt;
  // The components still to be followed, the next one last.
  std::vector<std::string> pending;
  const auto follow = [&pending](std::string_view more) {
    const auto parts = split(more, '/');
    pending.insert(pending.end(), parts.rbegin(), parts.rend());
  };
  follow(path);

  const std::filesystem::path top = root.empty() ? "/" : root;
  std::filesystem::path current = top;
  size_t depth = 0;
  for (unsigned linksLeft = 40; !pending.empty();) {
    const std::string part = std::move(pending.back());
    pending.pop_back();
    if (part.empty() || part == "." || (part == ".." && depth == 0)) continue;
    if (part == "..") {
      current = --depth == 0 ? top : current.parent_path();
      continue;
    }
    std::error_code error;
    const auto status = std::filesystem::symlink_status(current / part, error);
    if (error || !exists(status)) return std::nullopt;
    if (!is_symlink(status)) {
      current /= part;
      ++depth;
      continue;
    }
    const std::filesystem::path target = std::filesystem::read_symlink(current / part, error);
    if (error || --linksLeft == 0) return std::nullopt;
    if (target.is_absolute()) {
      current = top;
      depth = 0;
    }
    follow(target.native());
  }
  return current;
}

std::optional<std::filesystem::path> resolveBeside(const std::filesystem::path& root,
                                                   const std::filesystem::path& file, std::string_view name) {
  std::error_code ignored;
  const auto folder = std::filesystem::absolute(file, ignored).parent_path().lexically_normal();
  const auto inside = folder.lexically_relative(std::filesystem::absolute(root, ignored).lexically_normal());
  if (root.empty() || inside.empty() || *inside.begin() == "..") return file.parent_path() / name;
  return resolveInRoot(root, (inside / name).native());
}

}  // namespace gca

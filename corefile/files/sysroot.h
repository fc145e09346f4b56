#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

namespace gca {

/// Resolves an untrusted `path` with `root` as "/", as chroot would: neither ".." nor a symbolic link can
/// leave the root. An empty `root` means the real "/". Returns nothing if there is no such file.
std::optional<std::filesystem::path> resolveInRoot(const std::filesystem::path& root, std::string_view path);

/// Resolves an untrusted `name` relative to the folder of `file`. If `file` lies in `root`, so does the
/// result.
std::optional<std::filesystem::path> resolveBeside(const std::filesystem::path& root,
                                                   const std::filesystem::path& file, std::string_view name);

}  // namespace gca

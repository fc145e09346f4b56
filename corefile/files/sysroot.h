#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

namespace gca {

/// Where an untrusted `path` leads if `root` is taken for "/", as chroot would have it: neither ".." nor a
/// link leaves the root. An empty root is this machine's. Nothing if there is no such file.
std::optional<std::filesystem::path> resolveInRoot(const std::filesystem::path& root, std::string_view path);

/// Where an untrusted `name` leads from the folder of `file`. If that file lies in `root`, so does the
/// result.
std::optional<std::filesystem::path> resolveBeside(const std::filesystem::path& root,
                                                   const std::filesystem::path& file, std::string_view name);

}  // namespace gca

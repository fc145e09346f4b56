#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

namespace gca {

/// Where an untrusted `path` leads if `root` is taken for "/", as chroot would have it: neither ".." nor a
/// link leaves the root. An empty root is this machine's. Nothing if there is no such file.
std::optional<std::filesystem::path> resolveInRoot(const std::filesystem::path& root, std::string_view path);

}  // namespace gca

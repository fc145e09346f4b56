#pragma once

#include <filesystem>
#include <functional>
#include <ostream>

namespace gca {

/// Writes the output of `render` to `path`. If `render` throws, or the disk is full, an existing file is left
/// unchanged. An existing file keeps its links, owner and permissions. With `isPrivate`, a new file can be
/// read only by its owner. Throws InputError.
void writeOutputFile(const std::filesystem::path& path, bool isPrivate,
                     const std::function<void(std::ostream&)>& render);

}  // namespace gca

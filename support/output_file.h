#pragma once

#include <filesystem>
#include <functional>
#include <ostream>

namespace gca {

/// Writes what `render` gives. If that throws, or the disk is full, what was at `path` stays as it was. The
/// file itself is kept, and so are its links, owner and permissions. A new file that `isPrivate` can be read
/// only by its owner. Throws InputError.
void writeOutputFile(const std::filesystem::path& path, bool isPrivate,
                     const std::function<void(std::ostream&)>& render);

}  // namespace gca

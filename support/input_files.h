#pragma once

#include <filesystem>

// The files that this process reads or was asked to read. No output may replace one of them.

namespace gca {

/// Does nothing if there is no such file, or it is not a regular one. "-" is standard input.
void rememberInput(const std::filesystem::path& file);

/// Whether `file` is one of the inputs. A hard or symbolic link to an input counts too.
bool isInput(const std::filesystem::path& file);

}  // namespace gca

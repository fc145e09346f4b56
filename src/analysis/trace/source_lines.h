#pragma once

#include <filesystem>

#include "model/report.h"

namespace gca {

/// Adds source lines, from files under `folders`, to the innermost few frames of the relevant threads.
void addSourceLines(const std::vector<std::filesystem::path>& folders, Report& report);

}  // namespace gca

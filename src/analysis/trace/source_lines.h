#pragma once

#include <filesystem>

#include "model/report.h"

namespace gca {

/// Gives the innermost few frames of the threads that matter their line of source, from files under
/// `folders`.
void addSourceLines(const std::vector<std::filesystem::path>& folders, Report& report);

}  // namespace gca

#pragma once

#include "model/report.h"

namespace gca {

/// ". It was deadlocked", to end the first sentence about a process that did not die by itself.
std::string describeHang(const Report& report);
/// Whole sentences on what keeps threads from running.
std::vector<std::string> evidenceOfHang(const Report& report);
std::string adviceForHang(const Report& report);

}  // namespace gca

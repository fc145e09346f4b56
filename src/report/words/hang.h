#pragma once

#include "model/report.h"

namespace gca {

/// The end of the summary for a process that did not crash by itself, such as ". It was deadlocked".
std::string describeHang(const Report& report);
/// Describes what keeps threads from running, in whole sentences.
std::vector<std::string> evidenceOfHang(const Report& report);
std::string adviceForHang(const Report& report);

}  // namespace gca

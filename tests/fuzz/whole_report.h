#pragma once

#include <string>

#include "corefile/process/process.h"

namespace gca::fuzz {

/// Ends the program, as a sanitizer would, unless `holds`.
void require(bool holds, const char* promise);

/// Analyses a process and renders it, and requires text that is safe for a terminal and JSON that is valid.
/// Gives the JSON.
std::string wholeReport(const Process& process, bool verbose);

}  // namespace gca::fuzz

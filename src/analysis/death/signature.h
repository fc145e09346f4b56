#pragma once

#include <functional>

#include "model/report.h"

namespace gca {

/// Stands for code that has no name: the same wherever a linker puts it. Empty if the code cannot be read.
using CodePrinter = std::function<std::string(const Site&)>;

/// What cores of one bug have in common, in a line. docs/triage.md gives the method; to change what this
/// gives for a core, raise `signatureVersion`.
std::string signatureOf(const Report& report, const CodePrinter& printOf);

}  // namespace gca

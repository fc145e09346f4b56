#pragma once

#include <functional>

#include "model/report.h"

namespace gca {

/// Gives a fingerprint for code that has no name, which is the same wherever a linker puts the code. The
/// result is empty if the code cannot be read.
using CodePrinter = std::function<std::string(const Site&)>;

/// The crash signature: one line that is the same for all core dumps of one bug. docs/triage.md describes the
/// method. Raise `signatureVersion` with any change to the signature of a core.
std::string signatureOf(const Report& report, const CodePrinter& printOf);

}  // namespace gca

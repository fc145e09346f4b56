#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// What cores of one bug have in common, in a line. docs/triage.md gives the method; to change what this
/// gives for a core, raise `signatureVersion`.
std::string signatureOf(const Scene& scene, const Report& report);

}  // namespace gca

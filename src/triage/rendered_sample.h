#pragma once

#include <string>

#include "model/sample.h"

namespace gca {

/// Migrates a sample that a release up to 0.2 stored: finished text, and a Sentry event. Nothing says which
/// words of their sentences are program data, so all of them count as data. The frames are taken from the
/// event. If that is damaged, the sample has only its text.
Sample migrateRenderedSample(const std::string& signature, const std::string& text, const std::string& event);

}  // namespace gca

#pragma once

#include <string>

#include "model/sample.h"

namespace gca {

/// Migrates a sample stored by a release up to 0.2, which consists of rendered text and a Sentry event.
/// Nothing marks which words are program data, so all are treated as data. The frames come from the event. If
/// the event is damaged, the sample has only its text.
Sample migrateRenderedSample(const std::string& signature, const std::string& text, const std::string& event);

}  // namespace gca

#pragma once

#include "model/sample.h"

namespace gca {

/// Sentry accepts events of 1 MB uncompressed and 200 KB as sent. This limit fits even without compression.
constexpr size_t sentryLimit = 200'000;

/// An event for Sentry on one line, of at most `limit` bytes: threads, and then frames, are dropped to fit.
std::string sentryEvent(const Sample& sample, size_t limit = sentryLimit);

}  // namespace gca

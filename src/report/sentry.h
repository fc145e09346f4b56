#pragma once

#include "report/view.h"

namespace gca {

/// Sentry takes 1 MB, and 200 KB as sent. This fits even with no compression.
constexpr size_t sentryLimit = 200'000;

/// Of the summary with its message, and of the evidence: enough to read, and little of the limit.
constexpr size_t longestSentryText = 1000;

/// An event for Sentry on one line, of at most `limit` bytes: threads, and then frames, are dropped to fit.
std::string sentryEvent(const ReportView& report, size_t limit = sentryLimit);

}  // namespace gca

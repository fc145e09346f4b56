#pragma once

#include <ostream>

#include "report/text_report.h"
#include "report/view.h"

namespace gca {

/// GitHub allows 65,536 characters in an issue, and GitLab more. The difference leaves room for the user's
/// own text.
constexpr size_t markdownLimit = 60'000;

/// Wraps `text` in a code block of at most about `room` bytes, dropping lines from the middle if needed.
/// Nothing in the text can end the block, or become a link, a mention or markup.
std::string fenced(std::string_view text, size_t room);

void writeMarkdown(const ReportView& report, const TextOptions& options, std::ostream& out);

}  // namespace gca

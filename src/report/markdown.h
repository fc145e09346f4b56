#pragma once

#include <ostream>

#include "report/text_report.h"
#include "report/view.h"

namespace gca {

/// GitHub takes 65,536 characters in an issue, and GitLab more. The rest is left for the user's own words.
constexpr size_t markdownLimit = 60'000;

/// A code block of at most about `room` bytes, with the middle lines left out of a longer text. Nothing in it
/// can end the block, or become a link, a mention or markup.
std::string fenced(std::string_view text, size_t room);

void writeMarkdown(const ReportView& report, const TextOptions& options, std::ostream& out);

}  // namespace gca

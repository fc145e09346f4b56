#pragma once

#include "model/triage_result.h"
#include "report/text_page.h"

namespace gca {

std::string sampleText(const Sample& sample);

/// Writes a table of the groups, a sample crash for the largest groups and for new ones, and the failures.
void writeText(const TriageResult& result, TextPage& page);
void writeMarkdown(const TriageResult& result, std::ostream& out);
/// Writes a self-contained HTML page.
void writeHtml(const TriageResult& result, std::ostream& out);

}  // namespace gca

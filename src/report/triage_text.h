#pragma once

#include "model/triage_result.h"
#include "report/text_page.h"

namespace gca {

std::string sampleText(const Sample& sample);

/// A table of the groups, a sample of the largest and the new ones, and the failures.
void writeText(const TriageResult& result, TextPage& page);
void writeMarkdown(const TriageResult& result, std::ostream& out);
/// One page that needs no other file.
void writeHtml(const TriageResult& result, std::ostream& out);

}  // namespace gca

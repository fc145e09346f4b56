#pragma once

#include "model/heap_holdings.h"
#include "report/text_page.h"

// The output formats of `heap why` and `heap diff`.

namespace gca {

void writeText(const HeapExplanation& explanation, TextPage& page);
void writeText(const HeapGrowth& growth, size_t maxRows, TextPage& page);
void writeHtml(const HeapExplanation& explanation, std::ostream& out);
void writeHtml(const HeapGrowth& growth, size_t maxRows, std::ostream& out);
void writePprof(const HeapSurvey& survey, std::ostream& out);
void writePprof(const HeapGrowth& growth, std::ostream& out);

}  // namespace gca

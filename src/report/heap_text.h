#pragma once

#include "model/heap_results.h"
#include "report/text_page.h"

namespace gca {

void writeText(const Census& census, size_t maxRows, TextPage& page);
void writeText(const ShownValue& shown, TextPage& page);
void writeText(const Retention& retention, TextPage& page);
void writeSteps(const std::vector<PathStep>& steps, TextPage& page);
/// Writes the graph in Graphviz's DOT format.
void writeDot(const Neighbourhood& graph, std::ostream& out);

}  // namespace gca

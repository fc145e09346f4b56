#pragma once

#include <span>

#include "model/frame.h"
#include "report/text_page.h"

namespace gca {

struct TraceStyle {
  /// Addresses, symbols, frame types and sizes, and every frame but exact repeats.
  bool verbose = false;
  /// The length past which irregular recursion is folded.
  size_t limit = 30;
  size_t indent = 2;
};

/// Prints frames, innermost first, with recursion folded.
void writeTrace(std::span<const Frame> frames, const TraceStyle& style, TextPage& page);

void writeCostCentreStack(const std::vector<CostCentre>& centres, const TraceStyle& style, TextPage& page);

}  // namespace gca

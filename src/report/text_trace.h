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
  /// If set, each frame has its number, from this on, and only recursion is folded.
  std::optional<uint64_t> firstNumber;
  /// Follows the count of the frames that were dropped from a deep stack.
  std::string_view whyOmitted = " beyond --max-frames";
};

/// Its line, and how sure its name and place are: "Main.hs:7 (inferred)".
std::string remarksOn(const Frame& frame);
/// Of one of the runtime's own frames: "catch, handler in Main.serve".
std::string meaningOf(const Frame& frame);

/// Prints frames, innermost first, with recursion folded.
void writeTrace(std::span<const Frame> frames, const TraceStyle& style, TextPage& page);

void writeStopReason(std::string_view reason, const TraceStyle& style, TextPage& page);

void writeCostCentreStack(const std::vector<CostCentre>& centres, const TraceStyle& style, TextPage& page);

}  // namespace gca

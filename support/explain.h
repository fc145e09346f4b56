#pragma once

#include <string_view>

#include "support/text.h"

// `--explain` prints a line on standard error for each decision to accept or reject a layout table, frame,
// name or finding.

namespace gca {

enum class Topic { Table, Frame, Name, Finding };

void startExplaining();
bool isExplaining();
void writeExplanation(Topic topic, std::string_view reason);

/// Formats the line only if `--explain` was given. The line may hold addresses and names, but never the
/// program's data.
template <typename... Values>
void explain(Topic topic, FormatString<Values...> format, const Values&... values) {
  if (isExplaining()) writeExplanation(topic, formatText(format, values...));
}

}  // namespace gca

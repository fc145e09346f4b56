#pragma once

#include <string_view>

#include "support/text.h"

// `--explain`: why each table, frame, name and finding was taken or refused, a line each on standard error.

namespace gca {

enum class Topic { Table, Frame, Name, Finding };

void startExplaining();
bool isExplaining();
void writeExplanation(Topic topic, std::string_view reason);

/// The line is formatted only if someone has asked. It may hold addresses and names, and no text of the
/// program.
template <typename... Values>
void explain(Topic topic, FormatString<Values...> format, const Values&... values) {
  if (isExplaining()) writeExplanation(topic, formatText(format, values...));
}

}  // namespace gca

#pragma once

#include <string_view>

#include "support/text.h"

// `--explain`: why each table, frame, name and finding was taken or refused, a line each on standard error.

namespace gca {

enum class Topic { Table, Frame, Name, Finding };

void startExplaining();
bool isExplaining();
void writeExplanation(Topic topic, std::string_view reason);

/// The parts are put together only if someone has asked. They hold addresses and names, and no program data.
template <typename... Parts>
void explain(Topic topic, const Parts&... parts) {
  if (isExplaining()) writeExplanation(topic, concat(parts...));
}

}  // namespace gca

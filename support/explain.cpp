#include "support/explain.h"

#include <array>
#include <iostream>

namespace gca {
namespace {

bool explaining = false;

}  // namespace

void startExplaining() { explaining = true; }

bool isExplaining() { return explaining; }

void writeExplanation(Topic topic, std::string_view reason) {
  constexpr std::array<std::string_view, 4> topics = {"table", "frame", "name", "finding"};
  std::cerr << formatText("{}: {}\n", topics.at(static_cast<size_t>(topic)), printableLine(reason));
}

}  // namespace gca

#pragma once

#include "model/heap_holdings.h"

namespace gca {

struct SuspectWords {
  std::string summary;
  /// From a root on. Empty where nothing in the heap is known to hold it.
  std::vector<std::string> path;
  /// What to change.
  std::string advice;
};

/// With `grown`, its figures are what it has gained.
SuspectWords describeSuspect(const Suspect& suspect, const Holdings& holdings, const MemoryUse& use,
                             bool grown);
std::vector<std::string> describePath(const std::vector<uint32_t>& path, const Holdings& holdings);
/// How a suspect grew from core to core. Empty for fewer than three cores.
std::string describeTrend(const Suspect& suspect);
/// Whether it grew from each core to the next.
bool isSteady(const Suspect& suspect);

/// The name that JSON has for it.
std::string_view suspectName(Suspect::Kind kind);

struct MemoryPart {
  uint64_t MemoryUse::*bytes;
  /// In JSON, before "_bytes".
  std::string_view name;
  std::string_view description;
};

/// The parts add up to `MemoryUse::total()`.
extern const std::array<MemoryPart, 15> memoryParts;

/// An explanation for a process whose memory is mostly not live. Empty if there is none.
std::string remarkOn(const MemoryUse& use);

}  // namespace gca

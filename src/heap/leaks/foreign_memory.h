#pragma once

#include "corefile/process/process.h"
#include "model/heap_holdings.h"

namespace gca {

/// Fills in what lies outside `heap`. glibc's `malloc` is known by its chunks; of any other anonymous memory,
/// the pages that are not all zeros are counted.
void measureForeignMemory(const Process& process, const std::vector<AddressRange>& heap, MemoryUse& use);

}  // namespace gca

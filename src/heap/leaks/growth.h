#pragma once

#include "model/heap_holdings.h"

namespace gca {

/// The holdings of `later`, each with what it has gained. Objects move, so they are matched by path; and data
/// that has only moved to another holder, as when a thread is at another frame, is not counted.
Holdings gainedSince(const Holdings& earlier, const Holdings& later);

/// The positions of `cores`, by age if all are of one run of a program. Those of different runs have no age
/// to compare, and keep their order.
std::vector<size_t> oldestFirst(const std::vector<HeapSurvey>& cores);

/// Compares two or more cores, oldest first, each with its census. Throws InputError if they are of different
/// programs.
HeapGrowth findGrowth(std::vector<HeapSurvey> cores);

}  // namespace gca

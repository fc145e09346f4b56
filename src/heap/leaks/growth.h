#pragma once

#include "model/heap_holdings.h"

namespace gca {

/// The holdings of `later`, each with what it has gained. Objects move, so they are matched by path; and data
/// that has only moved to another holder, as when a thread is at another frame, is not counted.
Holdings gainedSince(const Holdings& earlier, const Holdings& later);

/// The indices of `cores`, oldest first if all are from one run of a program. Core dumps of different runs
/// have no comparable age, and keep their order.
std::vector<size_t> oldestFirst(const std::vector<HeapSurvey>& cores);

/// Compares two or more cores, oldest first, each with its census. Throws InputError if they are of different
/// programs.
HeapGrowth findGrowth(std::vector<HeapSurvey> cores);

}  // namespace gca

#pragma once

#include "heap/graph/heap_index.h"
#include "model/heap_holdings.h"
#include "values/objects.h"

namespace gca {

/// Who holds the heap, and what the rest of the process is. It takes one pass over the live objects.
HeapSurvey surveyHeap(HeapIndex& index, ObjectNames& names);

/// Adds what takes another look at the heap: whether others hold a suspect too, and with `values` an example.
void examineSuspects(HeapIndex& index, ObjectNames& names, const Holdings& holdings, bool values,
                     std::vector<Suspect>& suspects);

/// All of that for one process.
HeapExplanation explainHeap(HeapIndex& index, ObjectNames& names, bool values);

}  // namespace gca

#pragma once

#include "heap/graph/heap_index.h"
#include "model/heap_holdings.h"
#include "values/objects.h"

namespace gca {

/// What retains the heap, and what the rest of the process is used for. It takes one pass over the live
/// objects.
HeapSurvey surveyHeap(HeapIndex& index, ObjectNames& names);

/// Reads the heap again, to add whether other paths lead to a suspect too, and with `values` an example.
void examineSuspects(HeapIndex& index, ObjectNames& names, const Holdings& holdings, bool values,
                     std::vector<Suspect>& suspects);

/// The answer of `heap why`: the survey with its examined suspects.
HeapExplanation explainHeap(HeapIndex& index, ObjectNames& names, bool values);

}  // namespace gca

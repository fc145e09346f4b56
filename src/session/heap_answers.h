#pragma once

#include "analysis/threads/wait_evidence.h"
#include "analysis/trace/bytecode_names.h"
#include "model/heap_damage.h"
#include "model/heap_results.h"

namespace gca {

/// What a report has learnt from a whole core, and could not learn again from a shrunk one.
struct HeapAnswers {
  std::unordered_map<uint64_t, Fate> fates;
  std::optional<HeapVerdict> check;
  /// Where memory had run out: the census with its largest rows, or why none could be taken.
  std::optional<Census> census;
  std::string censusProblem;
  BytecodeNames bytecodeNames;
  /// Of how the core was cut short or damaged on its way.
  std::vector<Warning> warnings;

  /// Never fails: text that is not from `str` gives only a warning.
  static HeapAnswers parse(std::string_view text);
  /// JSON. Members are only ever added.
  std::string str() const;
};

}  // namespace gca

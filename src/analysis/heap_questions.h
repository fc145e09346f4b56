#pragma once

#include <functional>

#include "analysis/threads/wait_evidence.h"
#include "model/crash.h"
#include "runtime/scene.h"

namespace gca {

/// What the analysis asks of the heap. Each is asked only if the report needs it, and may throw InputError.
struct HeapQuestions {
  /// These three read the whole heap, so a shrunk core stores their answers.
  std::function<Census()> census;
  std::function<HeapVerdict(const WildValues&)> check;
  StuckFinder stuck;
  /// The object on which the GC that ran on this stack failed. It reads only memory near that object.
  std::function<std::optional<Corruption>(const OsStack&, const Facts&, std::optional<Address> fault)>
      corruptObject;
};

}  // namespace gca

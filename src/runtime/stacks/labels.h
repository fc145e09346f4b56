#pragma once

#include <unordered_map>

#include "runtime/stacks/tso.h"

namespace gca {

/// The labels set by `labelThread`, by thread id. Ordinary runtimes before GHC 9.2 keep none.
std::unordered_map<uint64_t, std::string> readThreadLabels(const Rts& rts, const std::vector<Tso>& threads);

}  // namespace gca

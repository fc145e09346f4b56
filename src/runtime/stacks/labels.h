#pragma once

#include <unordered_map>

#include "runtime/stacks/tso.h"

namespace gca {

/// The labels that `labelThread` gave, by thread id. Ordinary runtimes before 9.2 kept none.
std::unordered_map<uint64_t, std::string> readThreadLabels(const Rts& rts, const std::vector<Tso>& threads);

}  // namespace gca

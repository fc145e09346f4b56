#pragma once

#include "layouts/catalog.h"
#include "runtime/rts.h"

namespace gca {

/// For a runtime that does not state its way: the ways of `table` that agree best with the process. The check
/// of a table tells a profiling runtime from the others, but passes for a threaded and a plain one alike.
std::vector<Way> waysOfProcess(const Process& process, const Module* module, const Catalog::Item& table);

}  // namespace gca

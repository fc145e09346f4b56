#pragma once

#include "layouts/catalog.h"
#include "runtime/rts.h"

namespace gca {

/// For a runtime that does not state its way: the ways of `table` that agree best with the process.
/// `checkLayout` can tell a profiling runtime from the others, but not a threaded runtime from a non-threaded
/// one.
std::vector<Way> waysOfProcess(const Process& process, const Module* module, const Catalog::Item& table);

}  // namespace gca

#pragma once

#include "naming/namer.h"
#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// The object that the collector on `stack` could not make sense of, with its neighbour and what pointed at
/// it.
std::optional<Corruption> findCorruptObject(const Scene& scene, const OsStack& stack, Namer& namer,
                                            const Report& report);

}  // namespace gca

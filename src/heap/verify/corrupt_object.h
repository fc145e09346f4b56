#pragma once

#include "model/crash.h"
#include "model/facts.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

/// The object that the collector on `stack` could not make sense of, with its neighbour and what pointed at
/// it.
std::optional<Corruption> findCorruptObject(const Scene& scene, const OsStack& stack, Namer& namer,
                                            const Facts& facts, std::optional<Address> fault);

}  // namespace gca

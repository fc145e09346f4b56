#pragma once

#include "heap/graph/collected_cafs.h"
#include "model/heap_results.h"
#include "values/value_reader.h"

namespace gca {

/// The object at an address such as "0x42001000", or of a top-level value: "Main.cache" or
/// "Main_cache_closure". Throws InputError, also for a top-level value that the collector may have freed.
Closure locateClosure(const Scene& scene, const LiveHeapSource& liveHeap, const std::string& where,
                      bool orCorrupt = false);

/// With `raw`, also the object's own words.
ShownValue showValue(const Rts& rts, ObjectNames& names, const Closure& closure, const ValueLimits& limits,
                     bool raw);

/// Up to `count` words from any address on, each with its apparent meaning. Stops where memory ends.
std::vector<RawWord> examineWords(const Rts& rts, ObjectNames& names, Address first, size_t count);

}  // namespace gca

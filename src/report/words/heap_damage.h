#pragma once

#include "model/heap_damage.h"

namespace gca {

/// "text", "a fill pattern"; empty if unknown.
std::string_view describeBytePattern(BytePattern pattern);
std::string summaryOf(const CorruptObject& object);
/// "The heap is corrupt: a byte array of 32 bytes was overrun by 1,968 bytes (likely)".
std::string headlineOf(const HeapVerdict& verdict);
/// One paragraph for each of the first `maxRuns` overwritten ranges. If no such range was found, one
/// paragraph on the first corrupt object.
std::vector<std::string> describeDamage(const HeapVerdict& verdict, size_t maxRuns);
std::string adviceFor(const HeapVerdict& verdict);

}  // namespace gca

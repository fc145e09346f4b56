#pragma once

#include <cstdint>

// What bounds the work that any input can cause. docs/limits.md lists these, and what happens past each.

namespace gca::limits {

/// Of a core that must be unpacked first. A plain file is mapped, and may be of any size.
constexpr uint64_t unpackedCore = uint64_t{4} << 40U;
/// Of the executables and libraries in one packed input, together.
constexpr uint64_t unpackedPrograms = uint64_t{16} << 30U;
/// Of the files in an archive that are neither, and of the text before the core in an apport report.
constexpr uint64_t passedOver = uint64_t{1} << 30U;
constexpr uint64_t archiveMembers = 20'000;
constexpr uint64_t compressionWindow = uint64_t{1} << 31U;
constexpr unsigned packingLayers = 4;

constexpr uint64_t segments = 4'000'000;
constexpr uint64_t modules = 10'000;
constexpr uint64_t osThreads = 1'000'000;
constexpr uint64_t haskellThreads = 10'000'000;
/// Of one Haskell stack.
constexpr uint64_t stackFrames = 250'000'000;

/// Of the heap, when a report looks for corruption by itself. Each takes well under a second.
constexpr uint64_t checkedObjects = 10'000'000;
constexpr uint64_t searchedBytes = uint64_t{512} << 20U;

}  // namespace gca::limits

#pragma once

#include <span>

#include "model/process.h"
#include "model/threads.h"
#include "support/error.h"

namespace gca {

/// How many frames of each thread findings and signatures see, half from each end. The deepest stacks of real
/// programs that are no runaway recursion have a few thousand.
constexpr size_t analysedFrames = 100'000;

/// What was read from a stopped process, with nothing concluded from it.
struct Facts {
  ProcessReport process;
  RuntimeReport runtime;
  std::vector<OsThreadReport> osThreads;
  /// In the order of their ids.
  std::vector<HaskellThreadReport> haskellThreads;
  std::vector<ModuleReport> modules;
  std::vector<MappingReport> mappings;
  std::vector<Warning> warnings;

  const HaskellThreadReport* haskellThread(std::optional<uint64_t> id) const;
  HaskellThreadReport* haskellThread(std::optional<uint64_t> id);
  const HaskellThreadReport* mainThread() const;
  const OsThreadReport* osThread(std::optional<uint64_t> id) const;
  /// The frames of its OS thread above a Haskell thread's own, innermost first.
  std::span<const Frame> calledFrames(const HaskellThreadReport& thread) const;
};

}  // namespace gca

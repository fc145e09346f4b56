#pragma once

#include <span>

#include "model/process.h"
#include "model/threads.h"
#include "support/error.h"

namespace gca {

/// How many frames of each thread findings and signatures see, half from each end. The deepest stacks of real
/// programs that are no runaway recursion have a few thousand.
constexpr size_t analysedFrames = 100'000;

/// Several looks at a live process, of which the last is the report's.
struct Watch {
  /// A wait that lasts this long is no instant of a healthy program: it is past the runtime's idle delay.
  static constexpr double lastingSeconds = 0.5;

  double seconds = 0;
  uint64_t looks = 0;
  /// For how long one and the same collection has been waiting to start.
  std::optional<double> collectionHeldSeconds;
};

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
  std::optional<Watch> watch;

  const HaskellThreadReport* haskellThread(std::optional<uint64_t> id) const;
  HaskellThreadReport* haskellThread(std::optional<uint64_t> id);
  const HaskellThreadReport* mainThread() const;
  /// Whether it was watched, and has not moved for a lasting time.
  bool hasLongBeenStill(uint64_t thread) const;
  const OsThreadReport* osThread(std::optional<uint64_t> id) const;
  /// The frames of its OS thread above a Haskell thread's own, innermost first.
  std::span<const Frame> calledFrames(const HaskellThreadReport& thread) const;
};

}  // namespace gca

#pragma once

#include "runtime/discover/find_runtime.h"
#include "runtime/stacks/running_threads.h"

namespace gca {

struct SceneOptions {
  /// Overrides the version that the executable states.
  std::optional<GhcVersion> ghcVersion;
  /// The frame limit for each thread. Both ends of a longer stack are kept.
  size_t maxFrames = 100'000;
};

/// Where a Haskell thread is on a C stack.
struct Placement {
  const OsStack* stack = nullptr;
  const Activation* activation = nullptr;

  /// True if the thread is in Haskell code or an unsafe foreign call, so that registers hold its state.
  bool running() const { return activation != nullptr && !activation->safeCall; }
};

/// The moment at which a process stopped: its runtime, its C stacks and its Haskell threads, tied together.
class Scene {
 public:
  Scene(const Process& process, const Catalog& catalog, const SceneOptions& options);
  Scene(const Scene&) = delete;
  Scene& operator=(const Scene&) = delete;

  const Process& process() const { return process_; }
  const Runtime& runtime() const { return runtime_; }
  /// Null if no layout fits. There are no Haskell threads then.
  const Rts* rts() const { return runtime_.rts.get(); }
  /// The runtime to use for reading code. Unlike `rts`, it is also set if the runtime is not running.
  const Rts* codeRts() const { return runtime_.rts ? rts() : runtime_.idle.get(); }
  const Disassembler& code() const { return walker_.code(); }
  const std::vector<Warning>& warnings() const { return warnings_; }
  bool collecting() const { return collecting_; }
  /// True if the garbage collection may have reached its compaction phase, in which no object can be trusted.
  bool collectingInPlace() const;
  /// True if `forkProcess` made this process.
  bool isForkedChild() const;

  const std::vector<OsStack>& stacks() const { return stacks_; }
  const OsStack* crashedStack() const;
  const OsStack* stackOf(std::optional<uint64_t> osThread) const;
  const std::vector<Tso>& threads() const { return threads_; }
  Placement placementOf(const Tso& thread) const;
  /// True if the thread's own code, or the scheduler, may have been changing its stack.
  bool mayBeRunning(const Tso& thread) const;

  /// Visits the frames of a thread from its true stack pointer. Sets `*searched` if the first frame is
  /// uncertain.
  WalkEnd walk(const Tso& thread, Visitor<const StgFrame&> visit, bool* searched = nullptr) const;

 private:
  WalkEnd walkFromTrueSp(const Tso& thread, Visitor<const StgFrame&> visit, bool* searched) const;
  /// Whether every Haskell thread that is on a C stack has been matched with its place there.
  bool allPlaced() const;

  const Process& process_;
  std::vector<Warning> warnings_;
  Runtime runtime_;
  OsStackWalker walker_;
  std::vector<OsStack> stacks_;
  std::vector<Tso> threads_;
  std::unordered_map<Address, Placement> placements_;
  bool collecting_ = false;
};

}  // namespace gca

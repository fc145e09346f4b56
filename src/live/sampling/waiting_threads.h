#pragma once

#include <map>
#include <set>
#include <unordered_set>

#include "live/inferior.h"
#include "live/live_bytecode.h"

namespace gca {

/// Where a Haskell thread waits, and for what.
struct WaitingStack {
  /// Nothing for a thread that waits only for a capability.
  std::optional<Wait::Kind> kind;
  /// Innermost first, with none twice in a row.
  std::vector<FrameCode> frames;
  bool complete = true;

  auto operator<=>(const WaitingStack&) const = default;
};

/// Reads the threads that are not running, without stopping the process. Each round reads a bounded number:
/// first those that moved recently, then the others in turn. A reading counts for all rounds since the thread
/// was last read.
class WaitingThreads {
 public:
  WaitingThreads(LiveProcess& live, const Runtime& runtime, const Disassembler& code, LiveBytecode& bytecode)
      : live_(live),
        rts_(*runtime.rts),
        generations_(runtime.generations),
        frameReader_(rts_, code, bytecode.lookup(false), nullptr),
        lists_(generations_.size()) {}

  /// The threads in `running` have already been counted for this round. `reader` is any OS thread. Returns
  /// true if a thread seems to sleep in an unsafe call, where only its registers can locate its stack.
  bool addRound(pid_t reader, const std::set<uint64_t>& running);
  /// Counts each thread up to now. With a `reader`, those that no round has come to are read first.
  const std::map<WaitingStack, uint64_t>& finish(pid_t reader);

 private:
  using Counted = std::pair<const WaitingStack, uint64_t>;

  struct Thread {
    Address address;
    size_t generation = 0;
    /// It has been counted up to this round.
    uint64_t counted = 0;
    uint64_t movedAt = 0;
    /// What it was last seen to do; null if it did not wait.
    Counted* stack = nullptr;
    bool read = false;
  };
  /// What has been read of one generation's threads, which keep their places until it is collected.
  struct List {
    std::optional<uint64_t> collections;
    std::unordered_set<Address> known;
    /// Where to go on, if it is too long for one round.
    std::vector<Address> rests;
  };
  struct Reading {
    uint64_t id = 0;
    std::optional<WaitingStack> stack;
    bool finished = false;
    bool current = false;
  };

  uint64_t collectionsOf(size_t generation) const;
  void listThreads(size_t most);
  std::optional<Reading> read(uint64_t id);
  Wait::Kind kindOf(const Tso& tso, Address catchFrame);
  std::vector<Reading> readAll(pid_t reader, const std::vector<uint64_t>& ids);
  void count(uint64_t id, std::optional<WaitingStack> stack);
  void forget(uint64_t id);

  LiveProcess& live_;
  const Rts& rts_;
  const std::vector<Address>& generations_;
  FrameReader frameReader_;
  std::vector<List> lists_;
  std::map<uint64_t, Thread> threads_;
  std::set<uint64_t> active_;
  uint64_t round_ = 0;
  uint64_t nextParked_ = 0;
  uint64_t nextActive_ = 0;
  /// Threads up to this id existed when sampling began.
  uint64_t lastFirstId_ = 0;
  std::optional<uint64_t> mainId_;
  /// Keyed by the code of the handler that would cancel the wait: what a wait on an MVar is really for, and
  /// the number of tries left.
  std::unordered_map<Address, std::pair<Wait::Kind, unsigned>> managed_;
  std::map<WaitingStack, uint64_t> counts_;
};

}  // namespace gca

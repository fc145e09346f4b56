#pragma once

#include <variant>

#include "model/heap_holdings.h"
#include "model/threads.h"

// The results of the commands of `explore` and of the debug console. Pointers refer into the session's
// report.

namespace gca {

/// A Haskell thread with the OS thread that it is on, if any; or an OS thread that runs none.
struct ExploredThread {
  const HaskellThreadReport* haskell = nullptr;
  const OsThreadReport* os = nullptr;

  const std::vector<Frame>& frames() const { return os != nullptr ? os->frames : haskell->frames; }
  const std::string& stopReason() const {
    return haskell != nullptr && !haskell->complete ? haskell->stopReason
           : os != nullptr                          ? os->stopReason
                                                    : haskell->stopReason;
  }
};

struct ThreadsAnswer {
  std::vector<const ExploredThread*> threads;
  uint64_t matches = 0;
  const ExploredThread* current = nullptr;
  /// The row limit for text output.
  size_t maxRows = 0;
};

struct StackAnswer {
  const ExploredThread* thread = nullptr;
  std::span<const Frame> frames;
  /// The number of the first frame in `frames`, and the thread's total number of frames.
  uint64_t first = 0;
  uint64_t depth = 0;
};

struct NumberedValue {
  /// Later commands can refer to the value as `$number`. 0 for a root, which is not a value.
  uint64_t number = 0;
  std::string name;
  std::optional<Address> address;
  std::string description;
  std::string text;
  /// The threads that wait on it, if it is an MVar or a TVar.
  std::vector<uint64_t> waiters;
};

struct ValuesAnswer {
  std::vector<NumberedValue> values;
  /// `more` is true if values were left out. `total` counts all values, if that number is known.
  bool more = false;
  std::optional<uint64_t> total;
};

struct FrameAnswer {
  StackAnswer stack;
  std::vector<NumberedValue> values;
};

struct SourceAnswer {
  std::string path;
  uint64_t first = 0;
  /// The frame's own line.
  uint64_t marked = 0;
  std::vector<std::string> lines;
};

struct MemoryAnswer {
  Address first;
  uint64_t word = 0;
  /// Either `words` or `bytes` is empty.
  std::vector<RawWord> words;
  std::string bytes;
};

struct SizeAnswer {
  HeapObject object;
  uint64_t ownBytes = 0;
  uint64_t objects = 0;
  uint64_t bytes = 0;
};

struct CensusAnswer {
  const Census* census = nullptr;
  size_t maxRows = 0;
};

struct IndexAnswer {
  uint64_t objects = 0;
};

struct CommandHelp {
  std::string_view name;
  std::string_view arguments;
  std::string_view purpose;
};

struct ReportAnswer {};
struct QuitAnswer {};

using Answer = std::variant<ThreadsAnswer, StackAnswer, FrameAnswer, SourceAnswer, NumberedValue,
                            ValuesAnswer, MemoryAnswer, CensusAnswer, const HeapExplanation*, RetainingPath,
                            SizeAnswer, IndexAnswer, std::vector<CommandHelp>, ReportAnswer, QuitAnswer>;

}  // namespace gca

#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "support/error.h"

namespace gca {

struct ProfileFrame {
  std::string label;
  std::string file;
  bool haskell = false;
  /// C code that may only be there to start a Haskell thread.
  bool startsUp = false;
  /// True if this may be the user's own code.
  bool own = false;
  /// True for a pseudo-frame that says what the thread waits for.
  bool waits = false;
};

/// How often each stack was seen in a running process.
struct Profile {
  std::string name;
  uint64_t pid = 0;
  /// The samples per second that were asked for.
  double rate = 0;
  /// How many times the threads were sampled in `seconds`.
  uint64_t rounds = 0;
  double seconds = 0;
  /// Threads that wait were counted too.
  bool wall = false;

  /// The distinct frames, one for each label.
  std::vector<ProfileFrame> frames;
  std::map<std::string, uint64_t> indexOf;
  /// The sample count of each stack. A stack is a list of indices into `frames`, outermost first.
  std::map<std::vector<uint64_t>, uint64_t> stacks;
  std::vector<Warning> warnings;

  /// `stack` is outermost first. Direct recursion is folded into one frame.
  void add(const std::vector<ProfileFrame>& stack, uint64_t count);
  uint64_t samples() const;
};

}  // namespace gca

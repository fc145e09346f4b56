#pragma once

#include <map>

#include "report/json_writer.h"
#include "report/text_page.h"
#include "support/error.h"

namespace gca {

struct ProfileFrame {
  std::string label;
  std::string file;
  bool haskell = false;
  /// C code that may only be there to start a Haskell thread.
  bool startsUp = false;
  /// It may be the user's code.
  bool own = false;
  /// It is no code, and says what the thread waits for.
  bool waits = false;
};

/// How often each stack was seen in a running process.
struct Profile {
  std::string name;
  uint64_t pid = 0;
  /// As asked for, and how many times the threads were looked at in `seconds`.
  double rate = 0;
  uint64_t rounds = 0;
  double seconds = 0;
  /// Threads that wait were counted too.
  bool wall = false;

  /// Each label once.
  std::vector<ProfileFrame> frames;
  std::map<std::string, uint64_t> indexOf;
  /// By the indices of their frames, outermost first.
  std::map<std::vector<uint64_t>, uint64_t> stacks;
  std::vector<Warning> warnings;

  /// Outermost first. A function that calls itself stands once.
  void add(const std::vector<ProfileFrame>& stack, uint64_t count);
  uint64_t samples() const;
};

/// The busiest functions, and the tree of calls. `verbose` keeps the small branches.
void writeCallTree(const Profile& profile, bool verbose, TextPage& page);
/// One line for each stack, as flamegraph.pl reads them.
void writeFoldedStacks(const Profile& profile, std::ostream& out);
/// `docs/speedscope.schema.json` describes the result.
void writeSpeedscope(const Profile& profile, JsonWriter& json);
void writePprof(const Profile& profile, std::ostream& out);
void writeHtml(const Profile& profile, std::ostream& out);

}  // namespace gca

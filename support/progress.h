#pragma once

#include <chrono>
#include <optional>
#include <string>

namespace gca {

/// Whether it is a terminal that takes escape codes.
bool isCapableTerminal(int descriptor);

/// One line on standard error that says how far some work is. It appears only on a terminal, only once the
/// work has taken a moment, and is wiped at the end.
class Progress {
 public:
  enum class Unit { Byte, Item, Library };

  Progress(std::string label, std::optional<uint64_t> total, Unit unit = Unit::Byte);
  ~Progress() { wipe(); }
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  /// Cheap enough to call at every step. Throws Interrupted.
  void update(uint64_t done);
  /// Makes room for other output. The next update draws the line again.
  void wipe();

  /// For worker processes, whose parent has the terminal.
  static void silenceAll();

 private:
  std::string label_;
  std::optional<uint64_t> total_;
  Unit unit_;
  bool wanted_;
  bool shown_ = false;
  std::chrono::steady_clock::time_point due_;
};

}  // namespace gca

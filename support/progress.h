#pragma once

#include <chrono>
#include <optional>
#include <string>

namespace gca {

/// Whether `descriptor` is a terminal that understands escape codes.
bool isCapableTerminal(int descriptor);

/// A progress line on standard error. It appears only on a terminal and only after a short delay, and is
/// erased at the end.
class Progress {
 public:
  enum class Unit { Byte, Item, Library };

  Progress(std::string label, std::optional<uint64_t> total, Unit unit = Unit::Byte);
  ~Progress() { wipe(); }
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  /// Cheap enough to call at every step. Throws Interrupted.
  void update(uint64_t done);
  /// Erases the line, to make room for other output. The next update draws it again.
  void wipe();

  /// Turns off all progress lines. For worker processes, whose parent owns the terminal.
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

#pragma once

#include "explore/console.h"

namespace gca {

/// Runs commands and writes their answers: as text with errors on `errors`, or each as one line of JSON.
class Prompt {
 public:
  struct Style {
    bool json = false;
    bool colour = false;
  };

  Prompt(Explorer& explorer, Style style, std::ostream& out, std::ostream& errors)
      : explorer_(explorer), console_(explorer), style_(style), out_(out), errors_(errors) {}

  /// Returns false if the command failed. Empty lines and comments are ignored.
  bool run(std::string_view line);
  bool hasQuit() const { return quit_; }

  /// These two go on until `quit` or the end of the input.
  void readLines(std::istream& input);
  /// Reads commands from the terminal, with history and completion.
  void converse();

 private:
  Explorer& explorer_;
  Console console_;
  Style style_;
  std::ostream& out_;
  std::ostream& errors_;
  bool quit_ = false;
};

/// From now on Ctrl-C ends only the command that is running.
void catchInterrupts();

}  // namespace gca

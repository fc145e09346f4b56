#pragma once

#include <ostream>
#include <string_view>

namespace gca {

/// Writes human-readable lines of text. All text is sanitised, so that it is safe to print on a terminal.
class TextPage {
 public:
  enum class Tone { Plain, Strong, Faint, Alarm };

  TextPage(std::ostream& out, bool colour) : out_(out), colour_(colour) {}

  void line(std::string_view text, Tone tone = Tone::Plain);
  /// Wrapped at spaces. Lines after the first start with `indent`.
  void paragraph(std::string_view text, std::string_view indent = "", Tone tone = Tone::Plain);
  size_t linesWritten() const { return lines_; }
  /// Requests one empty line before the next line, if any follows.
  void gap() { gapPending_ = lines_ > 0; }

 private:
  std::ostream& out_;
  bool colour_;
  size_t lines_ = 0;
  bool gapPending_ = false;
};

}  // namespace gca

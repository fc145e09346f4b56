#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

struct editline;
struct history;

namespace gca {

/// Reads lines from the terminal with libedit. The history is not saved, because a search may contain a
/// secret.
class LineEditor {
 public:
  /// Returns the completions of the text from `start` to the end of `line`.
  using Completer = std::function<std::vector<std::string>(std::string_view line, size_t& start)>;

  explicit LineEditor(Completer completer);

  /// Returns nothing at the end of the input. Ctrl-C gives an empty line.
  std::optional<std::string> read();

 private:
  static unsigned char complete(editline* editor, int key);

  Completer completer_;
  std::unique_ptr<struct history, void (*)(struct history*)> history_;
  std::unique_ptr<editline, void (*)(editline*)> editor_;
};

}  // namespace gca

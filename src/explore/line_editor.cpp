#include "explore/line_editor.h"

#include <histedit.h>

#include <algorithm>
#include <cerrno>
#include <clocale>
#include <csignal>

#include "support/text.h"

namespace gca {

LineEditor::LineEditor(Completer completer)
    : completer_(std::move(completer)), history_(history_init(), history_end), editor_(nullptr, el_end) {
  constexpr int remembered = 1000;
  std::setlocale(LC_CTYPE, "");
  // Prompt on stderr, because stdout may be redirected to a file.
  editor_.reset(el_init("ghc-core-analyze", stdin, stderr, stderr));
  HistEvent event;
  history(history_.get(), &event, H_SETSIZE, remembered);
  history(history_.get(), &event, H_SETUNIQUE, 1);
  EditLine* editor = editor_.get();
  el_set(
      editor, EL_PROMPT, +[](EditLine* /*editor*/) { return "(core) "; });
  el_set(editor, EL_EDITOR, "emacs");
  el_set(editor, EL_SIGNAL, 1);
  el_set(editor, EL_HIST, history, history_.get());
  el_set(editor, EL_CLIENTDATA, this);
  el_set(editor, EL_ADDFN, "complete", "Complete the word", complete);
  el_set(editor, EL_BIND, "^I", "complete", nullptr);
  el_set(editor, EL_BIND, "^R", "em-inc-search-prev", nullptr);
  el_source(editor, nullptr);
}

unsigned char LineEditor::complete(editline* editor, int /*key*/) {
  LineEditor* self = nullptr;
  el_get(editor, EL_CLIENTDATA, &self);
  const LineInfo* info = el_line(editor);
  const std::string line(info->buffer, info->cursor);
  size_t start = 0;
  const std::vector<std::string> words = self->completer_(line, start);
  if (words.empty()) return CC_ERROR;
  const std::string& first = words.front();
  const std::string common(first.begin(), std::ranges::mismatch(first, words.back()).in1);
  const std::string added = common.substr(line.size() - start) +
                            (words.size() == 1 && start == 0 && !contains(line, ".") ? " " : "");
  if (!added.empty()) return el_insertstr(editor, added.c_str()) == 0 ? CC_REFRESH : CC_ERROR;
  constexpr size_t maxListed = 40;
  std::fputs(formatText("\n{}\n", firstFew(words, maxListed)).c_str(), stderr);
  return CC_REDISPLAY;
}

std::optional<std::string> LineEditor::read() {
  int count = 0;
  errno = 0;
  const char* line = el_gets(editor_.get(), &count);
  if (line == nullptr) {
    const bool interrupted = errno == EINTR;
    std::fputs("\n", stderr);
    return interrupted ? std::optional<std::string>("") : std::nullopt;
  }
  HistEvent event;
  if (!trim(line).empty()) history(history_.get(), &event, H_ENTER, line);
  return line;
}

}  // namespace gca

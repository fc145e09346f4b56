#include "explore/prompt.h"

#include <istream>

#include "explore/line_editor.h"
#include "report/answers.h"
#include "report/sample.h"
#include "report/text_report.h"
#include "support/interrupt.h"

namespace gca {

void catchInterrupts() {
  // `std::signal` lets an interrupted write continue, as it must. The line editor sets its own handler while
  // it reads.
  std::signal(SIGINT, [](int /*signal*/) { interruptRequested = 1; });
}

bool Prompt::run(std::string_view line) {
  line = trim(line);
  if (line.empty() || line.starts_with('#')) return true;
  interruptRequested = 0;
  std::optional<Answer> answer;
  std::string problem;
  try {
    answer = console_.run(line);
  } catch (const InputError& error) {
    problem = error.what();
  }
  interruptRequested = 0;
  quit_ = answer && std::holds_alternative<QuitAnswer>(*answer);
  if (style_.json) {
    JsonWriter json(out_, false);
    json.object([&] {
      json.member("input", line);
      json.memberOrNull("command", Console::commandIn(line));
      answer ? writeJson(*answer, explorer_.report(), json.key("result")) : json.member("error", problem);
    });
  } else if (answer) {
    TextPage page(out_, style_.colour);
    writeText(*answer, explorer_.report(), page);
  } else {
    TextPage(errors_, false).paragraph("error: " + problem, "  ");
  }
  if (!out_.flush()) throw InputError("cannot write the answer");
  return answer.has_value();
}

void Prompt::readLines(std::istream& input) {
  for (std::string line; !quit_ && std::getline(input, line);) {
    if (contains(line, std::string_view("\0", 1)))
      throw InputError("the commands are not text, or are in UTF-16. Save them as UTF-8");
    for (const std::string_view part : split(line, '\r')) {
      if (!quit_) run(part.substr(part.starts_with("\xef\xbb\xbf") ? 3 : 0));
    }
  }
}

void Prompt::converse() {
  if (!style_.json) {
    TextPage page(out_, style_.colour);
    writeText(sampleOf(explorer_.report()), page);
    page.gap();
    page.line("`help` lists the commands. Their answers show the program's data.", TextPage::Tone::Faint);
    out_.flush();
  }
  LineEditor editor([&](std::string_view line, size_t& start) {
    interruptRequested = 0;
    return console_.complete(line, start);
  });
  while (!quit_) {
    const std::optional<std::string> line = editor.read();
    if (!line) break;
    run(*line);
  }
}

}  // namespace gca

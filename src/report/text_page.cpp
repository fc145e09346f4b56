#include "report/text_page.h"

#include <array>
#include <utility>

#include "support/text.h"

namespace gca {

void TextPage::line(std::string_view text, Tone tone) {
  constexpr std::array<std::string_view, 4> codes = {"", "\x1b[1m", "\x1b[2m", "\x1b[1;31m"};
  const bool tinted = colour_ && tone != Tone::Plain;
  lines_ += gapPending_ ? 2 : 1;
  if (std::exchange(gapPending_, false)) out_ << '\n';
  out_ << (tinted ? codes.at(static_cast<size_t>(tone)) : "")
       << printableLine(text.substr(0, text.find_last_not_of(' ') + 1)) << (tinted ? "\x1b[0m\n" : "\n");
}

void TextPage::paragraph(std::string_view text, std::string_view indent, Tone tone) {
  constexpr size_t width = 100;
  for (std::string_view lead; !text.empty(); lead = indent) {
    size_t end = text.size();
    if (lead.size() + end > width) {
      end = text.rfind(' ', width - lead.size());
      if (end == std::string_view::npos || end < width / 4)
        end = std::min(text.find(' ', width - lead.size()), text.size());
    }
    line(formatText("{}{}", lead, text.substr(0, end)), tone);
    text.remove_prefix(std::min(end + 1, text.size()));
  }
}

}  // namespace gca

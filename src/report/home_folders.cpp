#include "report/home_folders.h"

#include <cctype>
#include <cstdlib>
#include "support/files.h"

namespace gca {
namespace {

bool continuesName(std::string_view text, size_t at) {
  return at < text.size() &&
         (std::isalnum(static_cast<unsigned char>(text[at])) != 0 || text[at] == '_' || text[at] == '-');
}

/// The length of the home folder that `text` starts with, or 0.
size_t homeFolderLength(std::string_view text, bool startsPath) {
  static const std::string own = environmentValue("HOME");
  for (const std::string_view whole : {std::string_view(own), std::string_view("/root")}) {
    if (startsPath && whole.size() > 1 && text.starts_with(whole) && !continuesName(text, whole.size()))
      return whole.size();
  }
  for (const std::string_view parent : {"/home/", "/Users/"}) {
    if (!text.starts_with(parent)) continue;
    // A name may have spaces, if the path goes on after it.
    const size_t end = std::min(text.find_first_of("/\"`\n,:)", parent.size()), text.size());
    const bool goesOn = end < text.size() && text[end] == '/' && text[end - 1] != ' ';
    const size_t length = goesOn ? end : std::min(end, text.find(' '));
    // In JSON the backslashes before a quote belong to it.
    return goesOn ? length : text.find_last_not_of('\\', length - 1) + 1;
  }
  return 0;
}

class HomeFolderFilter : public std::streambuf {
 public:
  explicit HomeFolderFilter(std::ostream& out) : out_(out) {}

  void finishLine() {
    out_ << withoutHomeFolders(line_);
    line_.clear();
  }

 private:
  int_type overflow(int_type next) override {
    if (next != traits_type::eof()) line_ += static_cast<char>(next);
    if (next == '\n') finishLine();
    return traits_type::not_eof(next);
  }

  std::ostream& out_;
  std::string line_;
};

}  // namespace

std::string withoutHomeFolders(std::string_view line) {
  std::string result;
  for (size_t at = 0; at < line.size();) {
    const size_t length =
        line[at] == '/' ? homeFolderLength(line.substr(at), at == 0 || !continuesName(line, at - 1)) : 0;
    result += length > 0 ? '~' : line[at];
    at += std::max<size_t>(length, 1);
  }
  return result;
}

void writeWithoutHomeFolders(std::ostream& out, const std::function<void(std::ostream&)>& render) {
  HomeFolderFilter filter(out);
  std::ostream filtered(&filter);
  render(filtered);
  filter.finishLine();
}

}  // namespace gca

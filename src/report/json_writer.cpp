#include "report/json_writer.h"

#include <algorithm>
#include <nlohmann/json.hpp>

namespace gca {

void JsonWriter::startValue() {
  if (std::exchange(afterKey_, false) || depth_ == 0) return;
  const bool first = std::exchange(first_, false);
  if (!first) buffer_ += ',';
  if (depth_ <= inlineFrom_) {
    buffer_ += '\n';
    buffer_.append(2 * depth_, ' ');
  } else if (!first) {
    buffer_ += ' ';
  }
}

void JsonWriter::open(char bracket) {
  startValue();
  buffer_ += bracket;
  ++depth_;
  first_ = true;
}

void JsonWriter::close(char bracket) {
  const bool empty = std::exchange(first_, false);
  if (depth_-- <= inlineFrom_ && !empty) {
    buffer_ += '\n';
    buffer_.append(2 * depth_, ' ');
  }
  buffer_ += bracket;
  if (depth_ == 0) buffer_ += '\n';
  constexpr size_t full = size_t{64} << 10U;
  if (depth_ > 0 && buffer_.size() < full) return;
  out_ << buffer_;
  buffer_.clear();
}

void JsonWriter::quote(std::string_view text) {
  const auto isPlain = [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\' && c != '#'; };
  if (std::ranges::all_of(text, isPlain)) {
    buffer_.append(1, '"').append(text).append(1, '"');
    return;
  }
  const size_t start = buffer_.size();
  buffer_ += nlohmann::json(text).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
  // JSON may be printed in a CI log, so escape any text that the CI runner would execute as a log command.
  for (size_t at = findLogCommand(buffer_, start); at != std::string::npos; at = findLogCommand(buffer_, at))
    buffer_.replace(at + 1, 1, "\\u0023");
}

JsonWriter& JsonWriter::key(std::string_view name) {
  startValue();
  quote(name);
  buffer_ += ": ";
  afterKey_ = true;
  return *this;
}

void JsonWriter::value(std::string_view text) {
  startValue();
  quote(text);
}

void JsonWriter::value(double number) { literal(nlohmann::json(number).dump()); }

void JsonWriter::literal(std::string_view text) {
  startValue();
  buffer_ += text;
}

}  // namespace gca

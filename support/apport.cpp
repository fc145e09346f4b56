#include "support/apport.h"

#include <array>
#include <ctime>

#include "support/error.h"
#include "support/limits.h"
#include "support/text.h"

namespace gca {
namespace {

constexpr uint8_t notADigit = 0xff;
constexpr std::array<uint8_t, 256> base64Digits = [] {
  constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::array<uint8_t, 256> digits{};
  digits.fill(notADigit);
  for (size_t i = 0; i < alphabet.size(); ++i)
    digits.at(static_cast<uint8_t>(alphabet[i])) = static_cast<uint8_t>(i);
  return digits;
}();

/// Each line is encoded by itself, may be of any length, and has its own padding.
class Base64Lines : public Stream {
 public:
  /// `report` must be positioned at the end of the key's line.
  explicit Base64Lines(Stream& report) : Stream(report.name()), report_(report) {}

  std::string problem() const override { return damaged_ ? "its base64 text is damaged" : report_.problem(); }

 private:
  size_t produce(std::span<uint8_t> room) override {
    size_t written = 0;
    while (written == 0 && !done_) {
      const Bytes text = slice(report_.some(), 0, room.size());
      done_ = text.empty();
      for (size_t i = 0; i < text.size() && !done_; ++i) {
        const uint8_t digit = base64Digits[text[i]];
        if (digit == notADigit || lineStart_) {
          separate(static_cast<char>(text[i]));
          continue;
        }
        bits_ = bits_ << 6U | digit;
        bitCount_ += 6;
        if (bitCount_ >= 8) room[written++] = static_cast<uint8_t>(bits_ >> (bitCount_ -= 8));
      }
      report_.consume(text.size());
    }
    written_ += written;
    return written;
  }

  void separate(char character) {
    const bool blank = character == '\n' || character == '\r' || character == ' ';
    const bool nextKey = lineStart_ && !blank;
    constexpr uint64_t slack = uint64_t{1} << 20U;
    damaged_ = (!nextKey && !blank && character != '=') || ++separators_ > slack + written_;
    done_ = nextKey || damaged_;
    lineStart_ = character == '\n';
    bitCount_ = 0;
  }

  Stream& report_;
  uint32_t bits_ = 0;
  unsigned bitCount_ = 0;
  uint64_t written_ = 0;
  uint64_t separators_ = 0;
  bool lineStart_ = false;
  bool done_ = false;
  bool damaged_ = false;
};

constexpr std::string_view dateKey = "\nDate: ";
/// The length of a date such as "Thu Jan  1 00:00:00 1970".
constexpr size_t dateLength = 24;

std::optional<RecordedTime> dateIn(Bytes fields) {
  const auto key = findText(fields, dateKey);
  const std::string text(key ? asText(slice(fields, *key + dateKey.size(), dateLength)) : "");
  std::tm parts{.tm_isdst = -1};
  if (text.size() < dateLength || strptime(text.c_str(), "%a %b %d %H:%M:%S %Y", &parts) == nullptr)
    return std::nullopt;
  const time_t seconds = std::mktime(&parts);
  return seconds > 0 ? std::optional(RecordedTime{seconds, TimeSource::Apport}) : std::nullopt;
}

}  // namespace

bool isApportReport(std::string_view head) {
  constexpr std::string_view byteOrderMark = "\xef\xbb\xbf";
  if (head.starts_with(byteOrderMark)) head.remove_prefix(byteOrderMark.size());
  // Users add missing fields at the top of a report, for apport-retrace.
  const size_t key = head.find("ProblemType: ");
  return key == 0 ||
         (key != std::string_view::npos && head[key - 1] == '\n' && isPlainText(head.substr(0, 8)));
}

std::unique_ptr<Stream> openApportCore(Stream& report, std::optional<RecordedTime>& date) {
  constexpr std::string_view key = "\nCoreDump: base64";
  constexpr size_t stride = size_t{64} << 10U;
  while (report.consumed() < limits::passedOver) {
    const Bytes text = report.peek(stride + std::max(key.size(), dateKey.size() + dateLength));
    if (!date) date = dateIn(text);
    if (const auto found = findText(text, key)) {
      report.consume(*found + key.size());
      return std::make_unique<Base64Lines>(report);
    }
    if (text.size() <= stride) break;
    report.consume(stride);
  }
  throw InputError(
      formatText("{} is an apport report with no CoreDump field. Apport drops the core once a report is "
                 "retraced, or if it is too large: take the file in /var/crash as it was written",
                 report.name()));
}

}  // namespace gca

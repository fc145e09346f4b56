#include "support/progress.h"

#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <utility>

#include "support/files.h"
#include "support/interrupt.h"
#include "support/text.h"

namespace gca {
namespace {

constexpr std::chrono::milliseconds redrawInterval(200);
constexpr const char* wipeLine = "\r\x1b[K";
bool progressSilenced = false;

}  // namespace

bool isCapableTerminal(int descriptor) {
  return isatty(descriptor) == 1 && environmentValue("TERM") != "dumb";
}

Progress::Progress(std::string label, std::optional<uint64_t> total, Unit unit)
    : label_(std::move(label)),
      total_(total),
      unit_(unit),
      wanted_(!progressSilenced && isCapableTerminal(STDERR_FILENO)),
      due_(std::chrono::steady_clock::now() + redrawInterval) {}

void Progress::update(uint64_t done) {
  // Libraries are indexed in the middle of naming a frame, which could not be resumed after an interrupt.
  if (unit_ != Unit::Library) throwIfInterrupted();
  if (!wanted_ || std::chrono::steady_clock::now() < due_) return;
  due_ = std::chrono::steady_clock::now() + redrawInterval;
  const auto amount = unit_ == Unit::Byte ? byteSize : withCommas;
  // A line that wraps cannot be drawn over.
  constexpr size_t longestLabel = 50;
  std::string line =
      formatText("{}{}: {}", wipeLine, printable(label_.substr(0, longestLabel)), amount(done));
  if (total_ && *total_ > 0 && done <= *total_)
    line += formatText(" of {} ({}%)", amount(*total_), done * 100 / *total_);
  std::fputs(line.c_str(), stderr);
  shown_ = true;
}

void Progress::wipe() {
  if (std::exchange(shown_, false)) std::fputs(wipeLine, stderr);
}

void Progress::silenceAll() { progressSilenced = true; }

}  // namespace gca

#include "analysis/trace/runtime_calls.h"

#include <algorithm>

namespace gca {

std::span<const Frame> calledFrames(const HaskellThreadReport& thread, const Report& report) {
  const OsThreadReport* host = thread.osThread ? report.osThread(*thread.osThread) : nullptr;
  if (host == nullptr) return {};
  const auto own = std::ranges::find(host->frames, thread.id, &Frame::thread);
  return own == host->frames.end() ? std::span<const Frame>() : std::span(host->frames.begin(), own);
}

bool isRuntimeCall(std::span<const Frame> called) {
  return !called.empty() && called.back().site->owner == Owner::Runtime &&
         std::ranges::none_of(called, [](const Frame& frame) { return frame.site->owner == Owner::Program; });
}

bool isSafeCallMachinery(const Site& site) {
  const std::string& function = site.name.function;
  return site.owner == Owner::Runtime &&
         (function.empty() || function == "suspendThread" || function == "resumeThread");
}

}  // namespace gca

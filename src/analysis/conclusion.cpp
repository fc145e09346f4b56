#include "analysis/conclusion.h"

#include "analysis/advice.h"
#include "analysis/trace/runtime_calls.h"
#include "runtime/discover/sync.h"

namespace gca {
namespace {

std::string describeBlocker(const HaskellThreadReport& thread, const Report& report) {
  const Frame* telling = topUserFrame(thread.frames);
  return concat(
      "A collection is waiting for ", thread.title(), ", which ",
      calledFrames(thread, report).empty() ? "runs Haskell code and has not come to an allocation"
                                           : "is in an unsafe foreign call",
      telling == nullptr ? "" : concat(" in ", telling->site->title()),
      ". All other threads wait with it, and the runtime's timer has seen none of them scheduled for a "
      "whole idle period (0.3 s, or what +RTS -I says).");
}

/// Every collection starts so, and this is only what is seen.
std::string describePendingSync(const Report& report) {
  std::vector<std::string> running;
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    if (thread.status == "running") running.push_back(thread.title());
  }
  if (running.empty()) return "";
  return concat(
      "A collection had been requested, and ", join(running, " and "),
      " had yet to stop for it. That is usual for an instant, and nothing here shows that it took longer.");
}

}  // namespace

void conclude(const Scene& scene, Report& report) {
  Crash& crash = report.crash;
  if (!scene.process().signalOrigin.empty()) crash.evidence.push_back(scene.process().signalOrigin);
  bool collectionWaits = false;
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    if (!thread.blocksCollection || (!crash.isHang() && thread.id == crash.haskellThread)) continue;
    crash.evidence.push_back(describeBlocker(thread, report));
    collectionWaits = true;
  }
  if (crash.isHang() && !collectionWaits && scene.rts() != nullptr && !scene.collecting() &&
      findPendingSync(scene)) {
    if (std::string seen = describePendingSync(report); !seen.empty())
      crash.evidence.push_back(std::move(seen));
  }
  if (crash.isHang() && !report.deadlocks.empty()) {
    crash.summary +=
        report.deadlocks.front().certain ? ". It was deadlocked" : ". It seems to have been deadlocked";
  } else if (crash.isHang() && collectionWaits) {
    crash.summary += ". One thread was keeping all others from a collection";
  } else if (crash.isHang() && scene.collecting()) {
    crash.summary += ". It was collecting garbage";
  }
  for (std::string& sentence : adviceFor(report, collectionWaits))
    crash.advice.push_back(std::move(sentence));
}

}  // namespace gca

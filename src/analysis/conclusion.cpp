#include "analysis/conclusion.h"

#include "analysis/advice.h"

namespace gca {
namespace {

std::string describeBlocker(const HaskellThreadReport& thread, const Report& report) {
  const OsThreadReport* host = report.osThread(thread.osThread.value_or(0));
  const bool inC = host != nullptr && !host->frames.empty() && !host->frames.front().site->haskell;
  const Frame* telling = tellingFrame(thread.frames);
  return concat("A collection is waiting for ", thread.title(), ", which ",
                inC ? "is in an unsafe foreign call" : "runs Haskell code and has not come to an allocation",
                telling == nullptr ? "" : concat(" in ", telling->site->title()),
                ". All other threads wait with it.");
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

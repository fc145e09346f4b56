#include "report/words/crash.h"

#include <array>

#include "report/words/fault.h"
#include "report/words/signal.h"
#include "report/words/thread.h"
#include "support/text.h"

namespace gca {
namespace {

std::string_view describeOrigin(Origin origin) {
  constexpr std::array<std::string_view, 10> places = {"",
                                                       " in the garbage collector",
                                                       " in the runtime system",
                                                       " in a C finalizer",
                                                       " in a Haskell finalizer",
                                                       " in C code called from a Haskell finalizer",
                                                       " in C code, on a thread that runs no Haskell code",
                                                       " in Haskell code",
                                                       " in the C library, called from Haskell",
                                                       " in C code called from Haskell"};
  return places.at(static_cast<size_t>(origin));
}

std::string describeOwnDeath(const Crash& crash) {
  constexpr std::array<std::string_view, 4> bySpeaker = {"", "an internal error", "a failed assertion",
                                                         "the C library found damage and gave up,"};
  std::string what = describeFault(crash.fault).phrase;
  if (what.empty()) what = bySpeaker.at(static_cast<size_t>(crash.words.speaker));
  if (what.empty()) what = meaningOf(crash).phrase;
  if (crash.origin == Origin::Unknown && what.ends_with(',')) what.pop_back();
  return concat("died of ", crash.signal.name, what.empty() ? "" : ": ", what, describeOrigin(crash.origin));
}

std::string describeExhaustion(const Exhaustion& full, std::optional<uint64_t> exitCode) {
  using enum Exhaustion::Limit;
  if (full.limit == Heap) return "ran out of heap: it reached the limit of +RTS -M";
  if (full.limit == Stack)
    return concat("died of a stack overflow: Haskell thread ", full.thread.value_or(0),
                  " reached the limit of +RTS -K");
  if (full.limit == System)
    return concat("exited on the spot with code ", exitCode.value_or(0),
                  ", as the runtime does when it cannot get memory");
  return concat("was killed at ", byteSize(full.bytes), " of memory, over its limit of ",
                byteSize(full.allowedBytes));
}

std::string_view describeHang(const Report& report) {
  const std::vector<Deadlock>& deadlocks = report.findings.deadlocks;
  if (!deadlocks.empty())
    return deadlocks.front().certain() ? ". It was deadlocked" : ". It seems to have been deadlocked";
  if (!report.findings.blockingCollection.empty())
    return ". One thread was keeping all others from a collection";
  return report.runtime.collecting ? ". It was collecting garbage" : "";
}

std::string describeEnd(const Report& report) {
  const Crash& crash = report.crash;
  if (crash.exhaustion) return describeExhaustion(*crash.exhaustion, crash.exitCode);
  if (crash.exception)
    return concat("died of an uncaught exception", crash.exception->type.empty() ? "" : ": ",
                  crash.exception->type);
  if (crash.kind == CrashKind::ExternalSignal)
    return concat("was killed by ", crash.signal.name, ", ", meaningOf(crash).phrase, describeHang(report));
  if (crash.kind == CrashKind::Snapshot) {
    return concat(crash.signalOrigin.empty()
                      ? "had not crashed: this is a snapshot of a live process"
                      : "shows no crash: it was killed from outside, or this is a snapshot",
                  describeHang(report));
  }
  return crash.signal.name.empty() ? "stopped for a reason that the core has lost" : describeOwnDeath(crash);
}

using Sentences = std::vector<std::string>;

void addFault(const Crash& crash, Sentences& sentences) {
  const Fault& fault = crash.fault;
  if (std::string own = describeFault(fault).evidence; !own.empty()) sentences.push_back(std::move(own));
  if (fault.raisedAgain) {
    sentences.push_back(concat("A signal handler caught the fault first, and then ended the process with ",
                               crash.signal.name,
                               ". The fault is worked out from the instruction that it interrupted."));
  }
  if (!fault.instruction.empty() && sentences.empty() && !fault.overflowsStack())
    sentences.push_back(concat("The instruction was `", fault.instruction, "`."));
}

void addDamage(const Crash& crash, Sentences& sentences) {
  if (const auto& object = crash.corruption) {
    const auto neighbour = [](std::string_view lead, const std::optional<Neighbour>& each) {
      return each ? concat(lead, each->description, ", at ", each->address, ".") : "";
    };
    sentences.push_back(concat("The object at ", object->address, " is corrupt: its header is ",
                               orRedacted(object->header), ", which is no info pointer.",
                               neighbour(" It was reached from ", object->referrer),
                               neighbour(" Before it in memory is ", object->before)));
  }
  if (crash.metDamage)
    sentences.emplace_back(
        "The collector only met the damage. It was done earlier, by code that need not be in any trace.");
  if (!crash.secondLibc.empty()) {
    sentences.push_back(concat("This static executable has loaded a second C library, ", crash.secondLibc,
                               ", as glibc does for user and host names, iconv and dlopen. That is safe only "
                               "if it is the very glibc that was linked in."));
  }
}

void addWaits(const Report& report, Sentences& sentences) {
  const Findings& findings = report.findings;
  if (findings.mainAwaitsException) {
    sentences.push_back(concat("No thread that can still run can reach what ", titleOf(*report.mainThread()),
                               " waits on. Other code has its id, so it may be waiting for an exception, as "
                               "from `link` or a signal handler."));
  }
  for (const uint64_t id : findings.blockingCollection) {
    if (!report.crash.isHang() && id == report.crash.haskellThread) continue;
    const HaskellThreadReport& thread = *report.haskellThread(id);
    sentences.push_back(concat("A collection is waiting for ", titleOf(thread), ", which ",
                               report.calledFrames(thread).empty()
                                   ? "runs Haskell code and has not come to an allocation"
                                   : "is in an unsafe foreign call",
                               placeOf(thread, ""),
                               ". All other threads wait with it, and the runtime's timer has seen none of "
                               "them scheduled for a whole idle period (0.3 s, or what +RTS -I says)."));
  }
  if (!report.crash.isHang() || findings.yetToStop.empty()) return;
  Sentences running;
  for (const uint64_t id : findings.yetToStop) running.push_back(titleOf(*report.haskellThread(id)));
  sentences.push_back(concat(
      "A collection had been requested, and ", join(running, " and "),
      " had yet to stop for it. That is usual for an instant, and nothing here shows that it took longer."));
}

void addThrows(const ThrownException& exception, std::optional<uint64_t> firstThread, Sentences& sentences) {
  if (exception.rethrows > 0) {
    sentences.push_back(concat(
        "It was caught and thrown again ", counted(exception.rethrows, "time"),
        exception.lastThread == firstThread ? "" : concat(", last in thread ", exception.lastThread), "."));
  }
  if (const auto& other = exception.earlierThrower) {
    sentences.push_back(concat("The exception is a constant, which ", titleOf(*other), " had thrown before",
                               placeOf(*other, ","), ". This throw may only pass that one on."));
  }
}

}  // namespace

std::string describeRuntime(const RuntimeReport& runtime) {
  if (!runtime.haskell)
    return concat(runtime.mayBeHaskell ? "no runtime of GHC found, " : "not a Haskell program, ",
                  archName(runtime.arch));
  std::string text = concat("GHC ", runtime.ghcVersion.empty() ? "of unknown version" : runtime.ghcVersion,
                            ", ", archName(runtime.arch));
  if (runtime.threaded) text += *runtime.threaded ? ", threaded" : ", not threaded";
  if (runtime.profiling == true) text += ", profiling";
  if (runtime.debug == true) text += ", debug runtime";
  return text;
}

std::string_view crashKindName(CrashKind kind) {
  constexpr std::array<std::string_view, 13> names = {
      "foreign-code",   "haskell-code",    "garbage-collector", "finalizer", "c-stack-overflow",
      "runtime-error",  "external-signal", "snapshot",          "unknown",   "uncaught-exception",
      "stack-overflow", "heap-exhausted",  "memory-limit"};
  return names.at(static_cast<size_t>(kind));
}

std::string summaryOf(const Report& report) {
  const ProcessReport& process = report.process;
  return concat(process.name.empty() ? "The program" : process.name,
                process.pid ? concat(" (pid ", *process.pid, ") ") : " ", describeEnd(report));
}

std::vector<std::string> evidenceOf(const Report& report) {
  const Crash& crash = report.crash;
  Sentences sentences;
  addFault(crash, sentences);
  addDamage(crash, sentences);
  if (!crash.signalOrigin.empty()) sentences.push_back(crash.signalOrigin);
  addWaits(report, sentences);
  if (crash.exception) addThrows(*crash.exception, crash.haskellThread, sentences);
  if (crash.kind == CrashKind::MemoryLimit && report.runtime.heapBytes) {
    sentences.push_back(concat("The Haskell heap has taken ", byteSize(*report.runtime.heapBytes),
                               ". Whatever is beyond that belongs to C code, or is mapped from files."));
  }
  return sentences;
}

}  // namespace gca

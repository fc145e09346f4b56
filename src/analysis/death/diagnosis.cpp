#include "analysis/death/diagnosis.h"

#include <algorithm>

#include "analysis/death/corrupt_object.h"
#include "analysis/death/crash_kind.h"
#include "analysis/death/dying_words.h"
#include "analysis/death/fault.h"
#include "analysis/signal_meaning.h"
#include "support/hash.h"

namespace gca {
namespace {

std::string subjectOf(const ProcessReport& process) {
  return concat(process.name.empty() ? "The program" : process.name,
                process.pid ? concat(" (pid ", *process.pid, ")") : "");
}

/// What a thread that raised a signal on itself was doing.
std::string deedOf(const SignalMeaning& meaning, const DyingWords& words) {
  switch (words.speaker) {
    case DyingWords::Speaker::Runtime:
      return "an internal error";
    case DyingWords::Speaker::Assertion:
      return "a failed assertion";
    case DyingWords::Speaker::CLibrary:
      return "the C library found damage and gave up,";
    case DyingWords::Speaker::Nobody:
      break;
  }
  return meaning.phrase;
}

std::string causeOf(const Signal& signal, const Crash& crash, const DyingWords& words) {
  if (crash.kind == CrashKind::CStackOverflow) return "stack overflow";
  if (!crash.access.empty()) return concat(crash.alignment ? "misaligned " : "", crash.access);
  // The message itself is left out, as --redact drops it.
  const std::string print = words.constant.empty() ? "" : " #" + shortHash(words.constant);
  switch (words.speaker) {
    case DyingWords::Speaker::Runtime:
      return "internal error" + print;
    case DyingWords::Speaker::Assertion:
      return "failed assertion" + print;
    case DyingWords::Speaker::CLibrary:
      return "damage found by the C library";
    case DyingWords::Speaker::Nobody:
      break;
  }
  return signal.name == "SIGABRT" ? "abort" : signal.name;
}

std::span<const Frame> belowHandler(const OsThreadReport& thread, const OsStack& stack, const Fault& fault) {
  if (fault.handlerFrames == 0) return thread.frames;
  const Address interrupted = stack.top[fault.handlerFrames].pc();
  const auto first = std::ranges::find_if(
      thread.frames, [&](const Frame& frame) { return frame.site->address == interrupted; });
  return std::span(thread.frames).subspan(first - thread.frames.begin());
}

void addCorruptionEvidence(Crash& crash) {
  if (const auto& object = crash.corruption) {
    std::string text = concat("The object at ", object->address, " is corrupt: its header is ",
                              object->header.value_or(Address()), ", which is no info pointer.");
    if (object->referrer)
      text += concat(" It was reached from ", object->referrer->description, ", at ",
                     object->referrer->address, ".");
    if (object->before)
      text += concat(" Before it in memory is ", object->before->description, ", at ",
                     object->before->address, ".");
    crash.evidence.push_back(text);
  }
  crash.evidence.emplace_back(
      "The collector only met the damage. It was done earlier, by code that need not be in any trace.");
}

/// glibc loads a copy of itself for name lookups and character sets, and two of them do not share their
/// state.
void addSecondLibcEvidence(const Process& process, Crash& crash) {
  const Module* executable = process.executable();
  if (executable == nullptr || !executable->image || !executable->image->neededLibraries().empty()) return;
  const auto second = std::ranges::find_if(process.modules, [](const Module& module) {
    return baseName(module.path).starts_with("libc.so") || baseName(module.path).starts_with("libc-2");
  });
  if (second == process.modules.end()) return;
  crash.evidence.push_back(concat("This static executable has loaded a second C library, ", second->path,
                                  ", as glibc does for user and host names, iconv and dlopen. That is safe "
                                  "only if it is the very glibc that was linked in."));
  crash.advice.emplace_back("Link dynamically, or statically with musl.");
}

void diagnoseOwnDeath(const Scene& scene, const OsStack& stack, const Signal& signal,
                      const SignalMeaning& meaning, Namer& namer, Report& report) {
  Crash& crash = report.crash;
  const Fault fault = describeFault(scene, stack, signal, crash);
  DyingWords words = signal.name == "SIGABRT" ? findDyingWords(scene, stack) : DyingWords{};
  crash.message = words.text;
  crash.messageIsFormat = words.isFormat;

  const std::span<const Frame> frames =
      belowHandler(report.osThreads[&stack - scene.stacks().data()], stack, fault);
  crash.handlerFrames = report.osThreads[&stack - scene.stacks().data()].frames.size() - frames.size();
  // musl and macOS keep no copy of the message.
  const auto asserts = [](const Frame& frame) {
    return frame.site->name.function == "__assert_fail" || frame.site->name.function == "__assert_rtn";
  };
  if (words.speaker == DyingWords::Speaker::Nobody && std::ranges::any_of(frames, asserts))
    words.speaker = DyingWords::Speaker::Assertion;
  const Origin origin = originOf(scene, stack, frames, report, words.speaker == DyingWords::Speaker::Runtime);
  crash.kind = fault.stackOverflow ? CrashKind::CStackOverflow : origin.kind;
  // The frames in a missing executable may be Haskell.
  if (crash.kind == CrashKind::ForeignCode && scene.runtime().mayBeHaskell &&
      !scene.process().executable()->image)
    crash.kind = CrashKind::Unknown;
  crash.inCLibrary = origin.inCLibrary;
  crash.cause = causeOf(signal, crash, words);
  const auto haskell = std::ranges::find_if(frames, [](const Frame& frame) { return frame.thread != 0; });
  if (haskell != frames.end()) crash.haskellThread = haskell->thread;

  std::string what = fault.description.empty() ? deedOf(meaning, words) : fault.description;
  // Programs such as darcs catch a signal, clean up, and raise it again.
  if (origin.inCLibrary && crash.cause == "abort" && haskell != frames.begin() &&
      startsWithAny(std::prev(haskell)->site->name.function, {"raise", "gsignal", "kill"}))
    what = "a signal that it sent itself,";
  if (origin.where.empty() && what.ends_with(',')) what.pop_back();
  crash.summary = concat(subjectOf(report.process), " died of ", signal.name, what.empty() ? "" : ": ", what,
                         origin.where.empty() ? "" : " ", origin.where);
  if (!crash.instruction.empty() && crash.evidence.empty() && !fault.stackOverflow)
    crash.evidence.push_back(concat("The instruction was `", crash.instruction, "`."));
  if (crash.kind == CrashKind::GarbageCollector && !signal.code.starts_with("BUS_MCEERR")) {
    crash.corruption = findCorruptObject(scene, stack, namer, report);
    addCorruptionEvidence(crash);
  }
  addSecondLibcEvidence(scene.process(), crash);
}

}  // namespace

void diagnose(const Scene& scene, Namer& namer, Report& report) {
  const Process& process = scene.process();
  Crash& crash = report.crash;
  const OsStack* stack = scene.crashedStack();
  if (process.threads.empty()) {
    crash.summary = concat(subjectOf(report.process), " stopped for a reason that the core has lost");
    return;
  }
  if (!process.signal || stack == nullptr) {
    crash.kind = CrashKind::Snapshot;
    crash.summary = concat(subjectOf(report.process),
                           process.signalOrigin.empty()
                               ? " had not crashed: this is a snapshot of a live process"
                               : " shows no crash: it was killed from outside, or this is a snapshot");
    return;
  }
  const Signal& signal = *process.signal;
  crash.signal = signal.name;
  crash.osThread = stack->thread->id;
  crash.signalCode = signal.code;
  const SignalMeaning meaning = meaningOf(signal, process);
  crash.signalAdvice = meaning.advice;
  if (!meaning.fromOutside) return diagnoseOwnDeath(scene, *stack, signal, meaning, namer, report);
  crash.faultAddress = signal.faultAddress;
  crash.kind = CrashKind::ExternalSignal;
  crash.senderPid = signal.senderPid;
  crash.summary = concat(subjectOf(report.process), " was killed by ", signal.name, ", ", meaning.phrase);
  const std::optional<Activation>& activation = stack->segments.front().activation;
  if (activation && activation->thread) crash.haskellThread = scene.threads()[*activation->thread].id;
}

}  // namespace gca

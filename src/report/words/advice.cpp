#include "report/words/advice.h"

#include "report/words/fault.h"
#include "report/words/signal.h"

namespace gca {
namespace {

std::string adviceForHang(const Findings& findings) {
  if (!findings.deadlocks.empty()) {
    return findings.deadlocks.front().kind == Deadlock::Kind::BlackHole
               ? "Look for a value that is defined through itself, or for unsafePerformIO that waits."
               : "Take MVars in one order everywhere, and make sure that each path that empties one fills it "
                 "again.";
  }
  if (!findings.blockingCollection.empty())
    return "Import a call that may block as `safe`. Compile a loop that does not allocate with "
           "-fno-omit-yields.";
  return "If it was hung, take a second report a little later: the threads that have not moved are the ones "
         "to read.";
}

std::string adviceForKind(const Report& report) {
  const Crash& crash = report.crash;
  switch (crash.kind) {
    case CrashKind::ForeignCode:
      if (!report.runtime.haskell) return "Open the core in gdb for arguments and locals.";

      return "Check the arguments of this foreign call, and that each buffer and FunPtr outlives it. Build "
             "the C code with -g -fsanitize=address.";
    case CrashKind::HaskellCode:
      if (crash.origin == Origin::CLibraryFromHaskell)
        return "Check the pointers and lengths that the first Haskell frame gives to the C library, in a "
               "foreign call or through the likes of copyBytes.";
      return "Look near the first Haskell frame for peek, poke, unchecked indexing or unsafeCoerce. The "
             "vector package checks all indices when built with its UnsafeChecks flag.";
    case CrashKind::GarbageCollector:
      return "Suspect writes out of bounds, from Haskell or C, and pointers kept after their object has "
             "moved. Link with -debug and run with +RTS -DS to stop nearer the cause.";
    case CrashKind::Finalizer:
      return "Check that nothing else frees this object, and that the finalizer uses no other object that "
             "may have been finalized first.";
    case CrashKind::CStackOverflow:
      return "Look for recursion without end, or a huge local array, in the C frames. `ulimit -s` sets the "
             "size of C stacks; +RTS -K does not.";
    case CrashKind::RuntimeError:
      return "Rule out unsafe code that damages the heap: link with -debug and run with +RTS -DS. Then "
             "search GHC's issues for this message or trace.";
    case CrashKind::StackOverflow:
      return "Look at the frames that repeat: a recursion without end, or a chain of thunks such as foldl "
             "builds. If the depth is meant, raise +RTS -K.";
    case CrashKind::HeapExhausted:
    case CrashKind::MemoryLimit:
      return "Run again with --save-core FILE, and ask `ghc-core-analyze heap retainers FILE` what keeps "
             "these.";
    default:
      return "";
  }
}

/// The most particular evidence decides.
std::string mainAdvice(const Report& report) {
  const Crash& crash = report.crash;
  if (crash.exhaustion) return adviceForKind(report);
  std::string particular = describeFault(crash.fault).advice;
  if (particular.empty()) particular = meaningOf(crash).advice;
  if (crash.isHang() && (particular.empty() || !report.findings.deadlocks.empty()))
    return adviceForHang(report.findings);
  if (!particular.empty()) return particular;
  if (crash.passedOn)
    return "Look near the first Haskell frame for why: a program may catch a signal, clean up, and raise it "
           "again.";
  const bool aborted = crash.signal.name == "SIGABRT" && crash.fault.access == Fault::Access::Unknown &&
                       crash.words.speaker == DyingWords::Speaker::Nobody;
  if (aborted && (crash.kind == CrashKind::ForeignCode || crash.kind == CrashKind::HaskellCode))
    return "Look in the program's standard error for what it said before it called abort.";
  return adviceForKind(report);
}

}  // namespace

std::vector<std::string> adviceFor(const Report& report) {
  std::vector<std::string> advice;
  if (!report.crash.secondLibc.empty()) advice.emplace_back("Link dynamically, or statically with musl.");
  if (std::string sentence = mainAdvice(report); !sentence.empty()) advice.push_back(std::move(sentence));
  return advice;
}

}  // namespace gca

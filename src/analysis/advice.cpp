#include "analysis/advice.h"

namespace gca {
namespace {

std::string adviceForHang(const Report& report, bool collectionWaits) {
  if (!report.deadlocks.empty()) {
    return report.deadlocks.front().kind == "black-hole"
               ? "Look for a value that is defined through itself, or for unsafePerformIO that waits."
               : "Take MVars in one order everywhere, and make sure that each path that empties one fills it "
                 "again.";
  }
  if (collectionWaits)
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
      if (crash.inCLibrary)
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
    default:
      return "";
  }
}

}  // namespace

std::vector<std::string> adviceFor(const Report& report, bool collectionWaits) {
  const Crash& crash = report.crash;
  if (!crash.signalAdvice.empty() && (!crash.isHang() || report.deadlocks.empty()))
    return {crash.signalAdvice};
  if (crash.isHang()) return {adviceForHang(report, collectionWaits)};
  if (!crash.cpuExtension.empty())
    return {concat(
        "Rebuild this code for the oldest CPU that must run it: drop -march=native, or the flag that allows ",
        crash.cpuExtension, ".")};
  if (crash.alignment)
    return {concat("Align the buffer to ", *crash.alignment,
                   " bytes, as allocaBytesAligned does, or use the unaligned form of the instruction.")};
  const bool programs = crash.kind == CrashKind::ForeignCode || crash.kind == CrashKind::HaskellCode;
  if (programs && crash.cause == "abort") {
    return {"Look in the program's standard error for what it said before it called abort."};
  }
  const std::string advice = adviceForKind(report);
  return advice.empty() ? std::vector<std::string>{} : std::vector{advice};
}

}  // namespace gca

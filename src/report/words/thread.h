#pragma once

#include "model/report.h"

namespace gca {

/// The names that JSON has for these.
std::string_view statusName(ThreadStatus status);
std::string_view maskName(Mask mask);
std::string_view waitName(Wait::Kind kind);
std::string_view deadlockName(Deadlock::Kind kind);
/// "safe foreign call"; empty for a plain call.
std::string_view transitionName(Transition transition);

/// Why frames may be missing just inside one; empty if none are.
std::string describeGap(const FrameNotes& notes);
/// `thread 4 "main"`.
std::string titleOf(const HaskellThreadReport& thread);
/// " in Main.step at Main.hs:7" after `before`, or nothing for a thread with no frame of the program's.
std::string placeOf(const HaskellThreadReport& thread, std::string_view before, std::string_view after = "");
/// The thread that a blocked one waits for: by the runtime's record, or as the holder of its MVar.
std::optional<uint64_t> awaitedThread(const HaskellThreadReport& thread, const Findings& findings);
/// "to take MVar 0x4200104e10", to follow "waits". Without `particulars` it fits many threads alike.
std::string describeWait(const HaskellThreadReport& thread, const Findings& findings,
                         bool particulars = true);

/// "unmoved", to follow a state and a comma.
std::string describeMotion(const Motion& motion);

struct DeadlockWords {
  /// One sentence for each thread.
  std::vector<std::string> chain;
  std::string evidence;
};

DeadlockWords describeDeadlock(const Deadlock& deadlock, const Report& report);

/// "Deadlock (certain)".
std::string headingOf(const Deadlock& deadlock);

}  // namespace gca

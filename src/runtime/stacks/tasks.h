#pragma once

#include <vector>

#include "runtime/rts.h"

namespace gca {

/// A Task is the runtime's record of an OS thread. It has an InCall for each time that C code has entered the
/// runtime on that thread. No installed header describes either struct, and both embed the system's locks. So
/// they are recognised by shape alone: a Task points at its newest InCall, and each InCall points back.
class TaskShapes {
 public:
  explicit TaskShapes(const Rts& rts) : rts_(rts) {}

  /// The Task's InCalls, innermost first and without inherited ones. Empty if `task` is not a Task.
  std::vector<Address> inCallsOf(Address task) const;
  /// In a child of `forkProcess`, the outermost InCalls are inherited from the parent. The child has killed
  /// their threads, and a garbage collection leaves their pointers to those threads dangling.
  size_t countInheritedInCalls(Address task) const;
  /// The Task that an InCall belongs to, or null.
  Address taskOf(Address inCall) const;
  /// The thread whose safe foreign call this InCall is waiting for, or null.
  Address suspendedThread(Address inCall) const;
  /// The words of a Task, among which are its capability and its POSIX thread.
  std::vector<Address> wordsOfTask(Address task) const;

 private:
  /// Where `inCall` points back at `task`. The link to the next InCall outwards follows it.
  std::optional<Address> taskField(Address inCall, Address task) const;
  /// True for a safe call that is not on its capability's list of suspended calls, which the child of
  /// `forkProcess` empties. `taskOffset` is the offset of the Task pointer in an InCall.
  bool isInherited(Address inCall, Address task, uint64_t taskOffset) const;
  std::vector<Address> wordsOfInCall(Address inCall) const;
  bool isCapability(Address address) const;
  bool mayBeRecord(Address address) const;

  const Rts& rts_;
};

}  // namespace gca

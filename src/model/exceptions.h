#pragma once

#include "model/threads.h"
#include "support/error.h"

namespace gca {

/// What an exception says of itself. What is not evaluated yet is empty.
struct ExceptionFacts {
  std::string type;
  std::string module;
  /// The program never evaluated the exception, and this is the one type that its code can give.
  bool typeInferred = false;
  /// "ExitFailure", "StackOverflow", ...
  std::string constructor;
  /// That constructor is of the value inside a newtype.
  bool isNewtype = false;
  /// Of `error` and the other exceptions of base that are just a text.
  ProgramText message;
  /// As Haskell, where there is no message.
  ProgramText value;
  std::vector<CallSite> callStack;
};

/// The exceptions of one type that were first thrown with one stack.
struct ExceptionGroup {
  /// From 1, in the order in which they were first seen.
  uint64_t number = 0;
  uint64_t count = 0;
  /// Since the start of the watch.
  double firstSeconds = 0;
  /// Of the first of them.
  ExceptionFacts facts;
  HaskellThreadReport thread;
  std::shared_ptr<const Site> loop;

  bool asynchronous = false;
  /// Nothing if the runtime threw it, or the thread itself.
  std::optional<HaskellThreadReport> thrower;

  /// The function that most often caught it for good, and how often it had been thrown again by then.
  std::shared_ptr<const Site> catcher;
  uint64_t catchingThread = 0;
  uint64_t rethrows = 0;
  /// It came to the handler that ends the program, or a thread of `forkIO`.
  bool uncaught = false;
};

/// All throws in a process over some time.
struct ExceptionSummary {
  std::string name;
  uint64_t pid = 0;
  double seconds = 0;
  std::vector<ExceptionGroup> groups;
  /// Throws that a filter left out, and those for which there was no room for another group.
  uint64_t filtered = 0;
  uint64_t ungrouped = 0;
  /// To spare the program, it was not watched for this long.
  double unwatchedSeconds = 0;
  /// Throws and rethrows that the kernel counted, and that were not read. In a pause there may have been
  /// more.
  uint64_t unseenThrows = 0;
  /// The kernel refused the breakpoints of some thread.
  bool threadsUnwatched = false;
  std::vector<Warning> warnings;

  /// If not, each count is a lower bound.
  bool isComplete() const { return unwatchedSeconds == 0 && unseenThrows == 0 && !threadsUnwatched; }
};

}  // namespace gca

#pragma once

#include "analysis/trace/source_tree.h"
#include "model/answers.h"
#include "report/view.h"
#include "session/session.h"
#include "values/unfolder.h"

namespace gca {

/// A debugger's view of the threads, frames and values of a session. The session must outlive this object.
class Explorer {
 public:
  /// `warnings` are the warnings from opening the session.
  explicit Explorer(Session& session, const std::vector<Warning>& warnings = {});

  Session& session() { return session_; }
  const ReportView& report() const { return report_; }
  /// The thread that died or matters most comes first, and the program's threads come before the runtime's.
  const std::vector<ExploredThread>& threads() const { return threads_; }

  static uint64_t depthOf(const ExploredThread& thread);
  /// Up to `count` frames. The middle of a deep stack is read on first use, which invalidates frames returned
  /// earlier.
  StackAnswer stackOf(const ExploredThread& thread, uint64_t first, uint64_t count);
  /// Throws InputError if there is none.
  const Frame& frameOf(const ExploredThread& thread, uint64_t number);
  /// What a Haskell frame holds, as `_1`, `_2`, ..., or a C frame's variables; and what the thread waits on.
  std::vector<Value> localsOf(const ExploredThread& thread, uint64_t number);
  /// Empty unless the thread is on an OS thread.
  static std::vector<Value> registersOf(const ExploredThread& thread);
  /// The path of the site's source file, or empty if it is not found.
  const std::string& sourceOf(const Site& site);

  /// These also work without a runtime, on values that are only text. They throw MissingMemory.
  std::string show(const Value& value, const ValueLimits& limits);
  /// Shortens the value to fit one line.
  std::string showBriefly(const Value& value);
  std::string describe(const Value& value);
  std::span<const uint64_t> waitersOf(const Value& value);
  /// Throws InputError if the heap cannot be read.
  Unfolder& unfolder();

 private:
  void listThreads();
  void deepen();

  Session& session_;
  ReportView report_;
  std::vector<ExploredThread> threads_;
  std::unordered_map<Address, std::vector<uint64_t>> waiters_;
  std::optional<SourceTree> sourceTree_;
  std::unordered_map<std::string, std::string> sources_;
  std::optional<Unfolder> unfolder_;
  bool deepened_ = false;
  /// The OS threads with the variables of their C frames.
  std::optional<Facts> variables_;
};

}  // namespace gca

#include "runtime/stacks/tasks.h"

#include <algorithm>
#include <unordered_set>

#include "runtime/stacks/tso.h"

namespace gca {

/// Tasks and InCalls are both allocated with `malloc`.
bool TaskShapes::mayBeRecord(Address address) const {
  const Mapping* mapping =
      address.isAligned(rts_.layout().word) ? rts_.process().mappingAt(address) : nullptr;
  return mapping != nullptr && mapping->writable && mapping->path.empty();
}

/// An InCall starts with its bound thread and its suspended thread, either of which may be null. That rules
/// out other doubly linked lists.
std::optional<Address> TaskShapes::taskField(Address inCall, Address task) const {
  if (inCall == task || !mayBeRecord(inCall)) return std::nullopt;
  using enum Layout::Task::InCallWord;
  const std::vector<Address> words = wordsOfInCall(inCall);
  if (words.size() < Layout::Task::inCallWordsSearched) return std::nullopt;
  const auto field = std::find(words.begin() + FirstOther, words.end(), task);
  const auto isThreadOrNull = [&](Address word) { return !word || Tso::read(rts_, word); };
  if (field == words.end() || !isThreadOrNull(words[BoundThread]) || !isThreadOrNull(words[SuspendedThread]))
    return std::nullopt;
  return inCall + rts_.words(field - words.begin());
}

std::vector<Address> TaskShapes::wordsOfInCall(Address inCall) const {
  return rts_.memory().words({inCall, inCall + rts_.words(Layout::Task::inCallWordsSearched)});
}

std::vector<Address> TaskShapes::wordsOfTask(Address task) const {
  return rts_.memory().words({task, task + Layout::Task::bytesSearched});
}

std::vector<Address> TaskShapes::inCallsOf(Address task) const {
  constexpr size_t deepestNesting = 1'000'000;
  std::vector<Address> inCalls;
  // The free lists of `malloc` have the same shape, but a Task also points at a capability.
  const std::vector<Address> words = mayBeRecord(task) ? wordsOfTask(task) : std::vector<Address>{};
  const auto newest =
      std::ranges::find_if(words, [&](Address word) { return taskField(word, task).has_value(); });
  if (newest == words.end() ||
      std::none_of(words.begin(), newest, [&](Address word) { return isCapability(word); })) {
    return inCalls;
  }
  std::unordered_set<Address> seen;
  for (Address at = *newest; inCalls.size() < deepestNesting && seen.insert(at).second;) {
    const auto field = taskField(at, task);
    if (!field || (!inCalls.empty() && isInherited(at, task, *field - at))) break;
    inCalls.push_back(at);
    at = rts_.pointerOrNull(*field + rts_.layout().word);
  }
  return inCalls;
}

bool TaskShapes::isInherited(Address inCall, Address task, uint64_t taskOffset) const {
  const auto capabilityOf = [&](Address call) {
    return rts_.pointerOrNull(call + rts_.words(Layout::Task::suspendedCapabilityWord));
  };
  const Address capability = capabilityOf(inCall);
  const uint64_t nextOffset = taskOffset + rts_.words(Layout::Task::nextSuspendedAfterTask);
  if (rts_.pointerOrNull(inCall + taskOffset) != task || !isCapability(capability)) return false;
  const Address thread = rts_.pointerOrNull(inCall + rts_.words(Layout::Task::SuspendedThread));
  if (!thread) return false;
  const auto tso = Tso::read(rts_, thread);
  if (tso && tso->finished) return true;
  // A core that an earlier release has shrunk lacks the list of suspended calls.
  if (rts_.process().shrunk && tso && tso->inForeignCall()) return false;

  const Address fields = capability + rts_.layout().capabilityNumber;
  const std::vector<Address> heads =
      rts_.memory().words({fields, fields + rts_.words(Layout::Task::suspendedListWordsSearched)});
  std::unordered_set<Address> seen;
  for (Address at : heads) {
    for (; mayBeRecord(at) && seen.insert(at).second; at = rts_.pointerOrNull(at + nextOffset)) {
      if (at == inCall || !rts_.memory().holds(at)) return false;
      if (capabilityOf(at) != capability) break;
    }
  }
  return !heads.empty();
}

size_t TaskShapes::countInheritedInCalls(Address task) const {
  const std::vector<Address> own = inCallsOf(task);
  const auto field = own.empty() ? std::nullopt : taskField(own.back(), task);
  if (!field) return 0;
  const uint64_t taskOffset = *field - own.back();
  const auto outer = [&](Address inCall) {
    return rts_.pointerOrNull(inCall + taskOffset + rts_.layout().word);
  };
  std::unordered_set<Address> inherited;
  for (Address at = outer(own.back()); isInherited(at, task, taskOffset) && inherited.insert(at).second;)
    at = outer(at);
  return inherited.size();
}

/// A capability starts with a table of the runtime's code addresses.
bool TaskShapes::isCapability(Address address) const {
  const std::vector<Address> table =
      rts_.memory().words({address, address + rts_.layout().capabilityRegisters});
  return !table.empty() && std::ranges::all_of(table, [&](Address entry) { return rts_.isStatic(entry); });
}

Address TaskShapes::taskOf(Address inCall) const {
  for (const Address word : wordsOfInCall(inCall)) {
    if (mayBeRecord(word) && taskField(inCall, word) && !inCallsOf(word).empty()) return word;
  }
  return {};
}

Address TaskShapes::suspendedThread(Address inCall) const {
  const auto tso = Tso::read(rts_, rts_.pointerOrNull(inCall + rts_.words(Layout::Task::SuspendedThread)));
  return tso && tso->inForeignCall() ? tso->address : Address();
}

}  // namespace gca

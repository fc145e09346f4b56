#include "runtime/stacks/tasks.h"

#include <algorithm>
#include <unordered_set>

#include "runtime/stacks/tso.h"

namespace gca {

/// Both kinds come from malloc.
bool TaskShapes::mayBeRecord(Address address) const {
  const Mapping* mapping =
      address.isAligned(rts_.layout().word) ? rts_.process().mappingAt(address) : nullptr;
  return mapping != nullptr && mapping->writable && mapping->path.empty();
}

/// An InCall starts with its bound thread and its suspended one, either of which may be null. That rules out
/// other lists with links both ways.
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
  // Malloc's own lists of free chunks have the same shape, but a Task names a capability.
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
    if (!field) break;
    inCalls.push_back(at);
    at = rts_.pointerOrNull(*field + rts_.layout().word);
  }
  return inCalls;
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

#include "runtime/stacks/tasks.h"

#include <algorithm>
#include <unordered_set>

#include "runtime/stacks/tso.h"

namespace gca {
namespace {

/// Generous bounds on where the fields of interest lie.
constexpr uint64_t taskBytes = 224;
constexpr uint64_t inCallWords = 8;

}  // namespace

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
  const std::vector<Address> words = rts_.memory().words({inCall, inCall + rts_.words(inCallWords)});
  if (words.size() < inCallWords) return std::nullopt;
  const auto field = std::find(words.begin() + 2, words.end(), task);
  const auto isThreadOrNull = [&](Address word) { return !word || Tso::read(rts_, word); };
  if (field == words.end() || !isThreadOrNull(words[0]) || !isThreadOrNull(words[1])) return std::nullopt;
  return inCall + rts_.words(field - words.begin());
}

std::vector<Address> TaskShapes::wordsOfTask(Address task) const {
  return rts_.memory().words({task, task + taskBytes});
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
    at = rts_.memory().tryPointer(*field + rts_.layout().word).value_or(Address());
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
  for (const Address word : rts_.memory().words({inCall, inCall + rts_.words(inCallWords)})) {
    if (mayBeRecord(word) && taskField(inCall, word) && !inCallsOf(word).empty()) return word;
  }
  return {};
}

Address TaskShapes::suspendedThread(Address inCall) const {
  const auto pointer = rts_.memory().tryPointer(inCall + rts_.layout().word);
  const auto tso = Tso::read(rts_, pointer.value_or(Address()));
  return tso && tso->inForeignCall() ? tso->address : Address();
}

}  // namespace gca

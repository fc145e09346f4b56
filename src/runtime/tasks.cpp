#include "runtime/tasks.h"

#include <algorithm>

#include "runtime/tso.h"

namespace gca {
namespace {

/// Generous bounds on where the fields of interest lie, in bytes and in words.
constexpr uint64_t taskBytes = 224;
constexpr uint64_t inCallHeadWords = 4;
constexpr uint64_t inCallWords = 7;

std::vector<Address> wordsAt(const Rts& rts, Address start, uint64_t bytes) {
  std::vector<Address> words;
  rts.memory().scanWords({start, start + bytes}, [&](Address, Address value) {
    words.push_back(value);
    return true;
  });
  return words;
}

}  // namespace

/// Both kinds come from malloc.
bool TaskShapes::mayBeRecord(Address address) const {
  const Mapping* mapping =
      address.isAligned(rts_.layout().word) ? rts_.process().mappingAt(address) : nullptr;
  return mapping != nullptr && mapping->writable && mapping->path.empty();
}

bool TaskShapes::isInCallOf(Address inCall, Address task) const {
  if (inCall == task || !mayBeRecord(inCall)) return false;
  // It starts with its bound thread, or null. That rules out other lists with links both ways.
  const std::vector<Address> words = wordsAt(rts_, inCall, rts_.words(2));
  return words.size() == 2 && words[1] == task && (!words[0] || Tso::read(rts_, words[0]));
}

std::vector<Address> TaskShapes::wordsOfTask(Address task) const { return wordsAt(rts_, task, taskBytes); }

std::vector<Address> TaskShapes::inCallsOf(Address task) const {
  constexpr size_t deepestNesting = 10'000;
  std::vector<Address> inCalls;
  std::vector<Address> words = mayBeRecord(task) ? wordsOfTask(task) : std::vector<Address>{};
  while (inCalls.size() < deepestNesting) {
    const auto next = std::ranges::find_if(words, [&](Address word) { return isInCallOf(word, task); });
    if (next == words.end() || std::ranges::find(inCalls, *next) != inCalls.end()) break;
    inCalls.push_back(*next);
    words = wordsAt(rts_, *next, rts_.words(inCallWords));
  }
  return inCalls;
}

Address TaskShapes::taskOf(Address inCall) const {
  for (const Address word : wordsAt(rts_, inCall, rts_.words(inCallHeadWords))) {
    if (mayBeRecord(word) && isInCallOf(inCall, word)) return word;
  }
  return {};
}

Address TaskShapes::suspendedThread(Address inCall) const {
  const std::vector<Address> words = wordsAt(rts_, inCall, rts_.words(inCallHeadWords));
  for (size_t i = 1; i < words.size(); ++i) {
    if (const auto tso = Tso::read(rts_, words[i]); tso && tso->inForeignCall()) return tso->address;
  }
  return {};
}

}  // namespace gca

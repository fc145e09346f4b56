#include "analysis/invocation.h"

#include <algorithm>

namespace gca {
namespace {

/// The kernel's MAX_ARG_STRLEN.
constexpr size_t longestArgument = size_t{128} << 10U;

/// The strings of the pointers from `at` to the next null, if each lies higher up in `stack` than the one
/// before.
std::optional<std::vector<std::string>> risingStrings(const Memory& memory, Address at, AddressRange stack) {
  std::vector<std::string> strings;
  for (Address floor = at;; at += memory.word()) {
    const auto pointer = memory.tryPointer(at);
    if (pointer && !*pointer) return strings;
    auto text = pointer && *pointer >= floor && stack.contains(*pointer)
                    ? memory.text(*pointer, longestArgument)
                    : std::nullopt;
    if (!text) return std::nullopt;
    floor = *pointer + text->size() + 1;
    strings.push_back(std::move(*text));
  }
}

/// The runtime takes its own flags out of the pointers at `at`, and getopt reorders them, but the strings
/// stay one behind the other. Each pointer that is left must be to one of those.
std::optional<std::vector<std::string>> packedStrings(const Memory& memory, Address at, uint64_t count,
                                                      AddressRange stack) {
  std::vector<std::string> strings;
  std::vector<Address> starts = {memory.tryPointer(at).value_or(Address())};
  while (strings.size() < count) {
    auto text = starts.back() > at && stack.contains(starts.back())
                    ? memory.text(starts.back(), longestArgument)
                    : std::nullopt;
    if (!text) return std::nullopt;
    starts.push_back(starts.back() + text->size() + 1);
    strings.push_back(std::move(*text));
  }
  starts.pop_back();
  for (uint64_t i = 0; i < count; ++i) {
    const auto pointer = memory.tryPointer(at + i * memory.word());
    if (!pointer || (*pointer && !std::ranges::binary_search(starts, *pointer))) return std::nullopt;
  }
  return strings;
}

}  // namespace

void addInvocation(const Process& process, ProcessReport& report) {
  if (!process.commandLine.empty()) report.arguments = std::vector{process.commandLine};
  const auto first = std::ranges::find(process.threads, process.pid, &OsThread::id);
  const Mapping* stack =
      first == process.threads.end() ? nullptr : process.mappingAt(first->registers.sp().alignedUp(4096));
  if (stack == nullptr) return;
  // The kernel puts a count there, that many pointers, a null, and then the pointers of the environment.
  const Memory& memory = *process.memory;
  constexpr uint64_t reach = uint64_t{2} << 20U;
  const Address lowest =
      std::max(first->registers.sp(), stack->range.end - std::min(reach, stack->range.size()));
  for (Address at = stack->range.end - memory.word(); at > lowest; at = at - memory.word()) {
    const uint64_t count = memory.tryNumber(at, memory.word()).value_or(0);
    const Address end = at + (count + 1) * memory.word();
    if (count == 0 || count > reach || memory.tryNumber(end, memory.word()) != 0) continue;
    auto arguments = risingStrings(memory, at + memory.word(), stack->range);
    if (!arguments || arguments->size() != count)
      arguments = packedStrings(memory, at + memory.word(), count, stack->range);
    if (!arguments || !isPlainText(arguments->front()) || arguments->front().empty()) continue;
    report.arguments = std::move(*arguments);
    // `setenv` may since have pointed an entry elsewhere.
    memory.scanWords({end + memory.word(), stack->range.end}, [&](Address, Address entry) {
      if (auto text = entry ? memory.text(entry, longestArgument) : std::nullopt)
        report.environment.edit().push_back(std::move(*text));
      return entry && report.environment.whole().size() < 10'000;
    });
    return;
  }
}

}  // namespace gca

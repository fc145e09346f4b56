#include "analysis/invocation.h"

#include <algorithm>

namespace gca {
namespace {

/// The strings of the pointers from `at` to the next null, if each lies higher up in `stack` than the one
/// before.
std::optional<std::vector<std::string>> risingStrings(const Memory& memory, Address at, AddressRange stack) {
  constexpr size_t longest = size_t{128} << 10U;
  std::vector<std::string> strings;
  for (Address floor = at;; at += memory.word()) {
    const auto pointer = memory.tryPointer(at);
    if (pointer && !*pointer) return strings;
    auto text = pointer && *pointer >= floor && stack.contains(*pointer) ? memory.text(*pointer, longest)
                                                                         : std::nullopt;
    if (!text) return std::nullopt;
    floor = *pointer + text->size() + 1;
    strings.push_back(std::move(*text));
  }
}

}  // namespace

void addInvocation(const Process& process, ProcessReport& report) {
  if (!process.commandLine.empty()) report.arguments = {process.commandLine};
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
    if (!arguments || arguments->size() != count || !isPlainText(arguments->front()) ||
        arguments->front().empty())
      continue;
    report.arguments = std::move(*arguments);
    // `setenv` may since have pointed an entry elsewhere.
    memory.scanWords({end + memory.word(), stack->range.end}, [&](Address, Address entry) {
      if (auto text = entry ? memory.text(entry, 4096) : std::nullopt)
        report.environment.push_back(std::move(*text));
      return entry && report.environment.size() < 10'000;
    });
    return;
  }
}

}  // namespace gca

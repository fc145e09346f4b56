#include "analysis/death/printed_text.h"

#include <algorithm>
#include <utility>

#include "analysis/death/c_format.h"

namespace gca {
namespace {

/// `fprintf` of glibc takes 10 kB of stack for a stream with no buffer.
constexpr uint64_t printingDepth = uint64_t{16} << 10U;

std::optional<uint64_t> tableBaseOf(const NativeFrame& frame) {
  return frame.registers.get(frame.registers.cpu().tableBase.value_or(Registers::capacity));
}

/// The instructions of the function of `frame`; none if the function is too long to decode.
std::vector<Instruction> functionOf(const Process& process, const Disassembler& code,
                                    const NativeFrame& frame) {
  constexpr uint64_t longestFunction = uint64_t{64} << 10U;
  const auto start = process.functionStart(frame.place());
  std::vector<Instruction> body;
  if (!start || frame.pc() - *start > longestFunction) return body;
  for (auto each = code.decode(*start);
       each && each->address - *start < longestFunction &&
       (each->address < frame.pc() || process.functionStart(each->address) == start);
       each = code.decode(each->next()))
    body.push_back(*each);
  return body;
}

/// The straight-line sequences, free of conditional branches, that may have run just before the call at
/// `last`. There can be several, because the compiler merges the final calls of different messages.
std::vector<AddressRange> runsInto(const std::vector<Instruction>& body, size_t last) {
  const auto startOfRun = [&](size_t at) {
    constexpr size_t maxInstructions = 32;
    const size_t lowest = at - std::min(at, maxInstructions);
    while (at > lowest &&
           (body[at - 1].flow == Instruction::Flow::Next || body[at - 1].flow == Instruction::Flow::Call))
      --at;
    return body[at].address;
  };
  std::vector<AddressRange> runs = {{startOfRun(last), body[last].next()}};
  for (size_t at = 0; at < body.size(); ++at) {
    if (body[at].flow == Instruction::Flow::Jump &&
        runs.front().contains(body[at].target.value_or(Address())))
      runs.push_back({startOfRun(at), body[at].address});
  }
  return runs;
}

/// The code that certainly ran: it leads straight to the call at `last`, and nothing jumps into it.
std::span<const Instruction> surelyRun(const std::vector<Instruction>& body, size_t last) {
  AddressRange run = runsInto(body, last).front();
  for (const Instruction& each : body) {
    if (each.target && run.contains(*each.target)) run.begin = *each.target;
  }
  const auto end = body.begin() + static_cast<ptrdiff_t>(last);
  return {std::ranges::lower_bound(body.begin(), end, run.begin, {}, &Instruction::address), end};
}

/// A string with no space is an argument, such as the name of a function or a file.
std::optional<std::string> sentenceAt(const Process& process, Address address) {
  auto text = constantText(process, address);
  return text && contains(*text, " ") ? text : std::nullopt;
}

CrashMessage wordsOf(const std::string& format) {
  const std::string text(trim(format));
  return {.text = {text, text}, .isFormat = contains(format, "%"), .constant = format};
}

bool callsPrinter(const Process& process, const Disassembler& code, const Instruction& call) {
  const Symbol* callee = process.symbolAt(code.destination(call).value_or(Address()));
  constexpr std::array<std::string_view, 5> printers = {"fprintf", "fputs", "fwrite", "perror", "warn"};
  return callee != nullptr &&
         std::ranges::any_of(printers, [&](std::string_view part) { return contains(callee->name(), part); });
}

/// Finds the last message from the code alone. The runtime passes a sentence to a function only in order to
/// print it.
std::optional<CrashMessage> lastPrinted(const Process& process, const Disassembler& code,
                                        const NativeFrame& frame, std::span<const Instruction> run,
                                        bool ofRuntime) {
  std::optional<CrashMessage> words;
  Address start = run.empty() ? Address() : run.front().address;
  for (const Instruction& each : run) {
    if (each.flow != Instruction::Flow::Call) continue;
    const AddressRange arguments{std::exchange(start, each.next()), each.address};
    if (!ofRuntime && !callsPrinter(process, code, each)) continue;
    for (const Address loaded : code.loadedAddresses(arguments, tableBaseOf(frame))) {
      if (const auto format = sentenceAt(process, loaded)) words = wordsOf(*format);
    }
  }
  return words;
}

/// As much of the stack below `frame` as the core has.
std::string usedStack(const Process& process, const NativeFrame& frame) {
  const Mapping* stack = process.mappingAt(frame.sp());
  const Address lowest =
      stack == nullptr ? frame.sp() : std::max(stack->range.begin, frame.sp() - printingDepth);
  return process.memory->copy(lowest, frame.sp() - lowest);
}

}  // namespace

std::optional<std::string> constantText(const Process& process, Address address) {
  constexpr size_t shortest = 4;
  constexpr size_t longest = 4096;
  const Mapping* mapping = process.mappingAt(address);
  if (process.moduleAt(address) == nullptr || (mapping != nullptr && mapping->writable)) return std::nullopt;
  auto text = process.memory->text(address, longest);
  return text && text->size() >= shortest && isPlainText(*text) ? text : std::nullopt;
}

std::vector<Address> stringsBeforeCall(const Process& process, const Disassembler& code,
                                       const NativeFrame& frame, uint64_t reach) {
  const Address start = std::max(process.functionStart(frame.place()).value_or(Address()),
                                 frame.pc() - std::min(reach, frame.pc().value()));
  std::vector<Address> found = code.loadedAddresses({start, frame.pc()}, tableBaseOf(frame));
  std::erase_if(found, [&](Address address) { return !constantText(process, address); });
  return found;
}

bool liesNear(const Process& process, const NativeFrame& frame, Address pointer) {
  bool found = false;
  for (unsigned number = 0; number < Registers::capacity; ++number)
    found |= frame.registers.get(number) == pointer.value();
  for (Address at = frame.sp() - printingDepth; !found && at < frame.sp(); at += process.memory->word())
    found = process.memory->tryPointer(at) == pointer;
  return found;
}

std::optional<CrashMessage> printedBeforeCall(const Process& process, const Disassembler& code,
                                              const NativeFrame& frame, CrashMessage::Speaker speaker) {
  const std::vector<Instruction> body =
      frame.atCall ? functionOf(process, code, frame) : std::vector<Instruction>{};
  const auto call = std::ranges::find(body, frame.pc(), &Instruction::next);
  if (call == body.end()) return std::nullopt;
  const std::string stack = usedStack(process, frame);
  std::optional<CrashMessage> words;
  for (const AddressRange run : runsInto(body, call - body.begin())) {
    const std::vector<Address> loaded = code.loadedAddresses(run, tableBaseOf(frame));
    for (auto each = loaded.rbegin(); each != loaded.rend(); ++each) {
      const auto format = sentenceAt(process, *each);
      if (!format) continue;
      if (const auto printed = findFormatted(*format, stack))
        return CrashMessage{.speaker = speaker,
                            .text = {std::string(trim(*printed)), std::string(trim(*format))},
                            .constant = *format};
      if (!words && liesNear(process, frame, *each)) words = wordsOf(*format);
    }
  }
  // Exit handlers may have overwritten what printing left on the stack. So may the dynamic loader, which
  // saves registers there when it binds a function.
  if (!words) {
    const bool ofRuntime = speaker == CrashMessage::Speaker::RuntimeExit;
    words = lastPrinted(process, code, frame, surelyRun(body, call - body.begin()), ofRuntime);
  }
  if (words) words->speaker = speaker;
  return words;
}

}  // namespace gca

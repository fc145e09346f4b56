#include "analysis/death/printed_text.h"

#include <algorithm>

#include "analysis/death/c_format.h"

namespace gca {
namespace {

/// `fprintf` of glibc takes 10 kB of stack for a stream with no buffer.
constexpr uint64_t printingDepth = uint64_t{16} << 10U;

std::optional<uint64_t> tableBaseOf(const NativeFrame& frame) {
  return frame.registers.get(frame.registers.cpu().tableBase.value_or(Registers::capacity));
}

/// The instructions of the function of `frame`; none if it is too long to read for this.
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

/// The stretches of code that can have run last before the call at `last`, with no branch taken or refused on
/// the way. The compiler merges the calls that several messages end in, so there may be more than one.
std::vector<AddressRange> runsInto(const std::vector<Instruction>& body, size_t last) {
  const auto startOfRun = [&](size_t at) {
    constexpr size_t mostInstructions = 32;
    const size_t lowest = at - std::min(at, mostInstructions);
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

std::optional<DyingWords> printedBeforeCall(const Process& process, const Disassembler& code,
                                            const NativeFrame& frame) {
  const std::vector<Instruction> body =
      frame.atCall ? functionOf(process, code, frame) : std::vector<Instruction>{};
  const auto call = std::ranges::find(body, frame.pc(), &Instruction::next);
  if (call == body.end()) return std::nullopt;
  const std::string stack = usedStack(process, frame);
  std::optional<DyingWords> words;
  for (const AddressRange run : runsInto(body, call - body.begin())) {
    const std::vector<Address> loaded = code.loadedAddresses(run, tableBaseOf(frame));
    for (auto each = loaded.rbegin(); each != loaded.rend(); ++each) {
      // A string with no space is an argument, such as the name of a function or a file.
      const std::string format = constantText(process, *each).value_or("");
      const auto printed = contains(format, " ") ? findFormatted(format, stack) : std::nullopt;
      if (printed) return DyingWords{.text = std::string(trim(*printed)), .constant = format};
      if (!words && contains(format, " ") && liesNear(process, frame, *each))
        words = DyingWords{
            .text = std::string(trim(format)), .isFormat = contains(format, "%"), .constant = format};
    }
  }
  return words;
}

}  // namespace gca

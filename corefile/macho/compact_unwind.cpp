#include "corefile/macho/compact_unwind.h"

#include "corefile/macho/header.h"
#include "support/search.h"

// Layouts are those of Apple's <mach-o/compact_unwind_encoding.h>.

namespace gca {
namespace {

enum class FrameMode { None, FramePointer, Frameless, LargeFrameless };

constexpr unsigned bitsOf(uint32_t encoding, unsigned low, unsigned count) {
  return encoding >> low & ((1U << count) - 1);
}

FrameMode frameMode(Arch arch, uint32_t encoding) {
  const unsigned mode = bitsOf(encoding, 24, 4);
  if (mode == (arch == Arch::AArch64 ? 4 : 1)) return FrameMode::FramePointer;
  if (mode == 2) return FrameMode::Frameless;
  return mode == 3 && arch != Arch::AArch64 ? FrameMode::LargeFrameless : FrameMode::None;
}

/// The registers that an x86 encoding numbers from 1 to 6.
std::vector<unsigned> x86SavedRegisters(Arch arch) {
  return arch == Arch::I386 ? std::vector<unsigned>{3, 1, 2, 7, 6, 5}
                            : std::vector<unsigned>{3, 12, 13, 14, 15, 6};
}

FrameRule x86FrameRule(Arch arch, uint32_t encoding) {
  const uint64_t word = wordSize(arch);
  const std::vector<unsigned> numbered = x86SavedRegisters(arch);
  FrameRule rule{.byFramePointer = true, .size = 2 * word, .saved = {{Cpu::of(arch).fp, 2 * word}}};
  for (unsigned i = 0; i < 5; ++i) {
    if (const unsigned number = bitsOf(encoding, 3 * i, 3); number - 1 < numbered.size())
      rule.saved.push_back({numbered[number - 1], (2 + bitsOf(encoding, 16, 8) - uint64_t{i}) * word});
  }
  return rule;
}

std::optional<FrameRule> x86FramelessRule(Arch arch, uint32_t encoding, Address function,
                                          const Memory& memory) {
  const uint64_t word = wordSize(arch);
  FrameRule rule{.size = bitsOf(encoding, 16, 8) * word};
  if (frameMode(arch, encoding) == FrameMode::LargeFrameless) {
    // The size is the operand of an instruction in the prologue.
    const auto lowered = memory.tryNumber(function + bitsOf(encoding, 16, 8), 4);
    if (!lowered) return std::nullopt;
    rule.size = *lowered + bitsOf(encoding, 13, 3) * word;
  }
  // The order of the pushes is a number in mixed radix: each digit picks one of the registers that are left.
  std::vector<unsigned> left = x86SavedRegisters(arch);
  const unsigned count = bitsOf(encoding, 10, 3);
  if (count > left.size()) return std::nullopt;
  unsigned order = bitsOf(encoding, 0, 10);
  for (unsigned i = 0; i < count; ++i) {
    unsigned weight = 1;
    for (unsigned later = i + 1; later < count; ++later) weight *= 6 - later;
    if (order / weight >= left.size()) return std::nullopt;
    rule.saved.push_back({left[order / weight], (1 + count - i) * word});
    left.erase(left.begin() + order / weight);
    order %= weight;
  }
  return rule;
}

FrameRule arm64Rule(uint32_t encoding) {
  FrameRule rule{.size = uint64_t{16} * bitsOf(encoding, 12, 12)};
  if (frameMode(Arch::AArch64, encoding) == FrameMode::FramePointer)
    rule = {.byFramePointer = true, .size = 16, .saved = {{30, 8}, {29, 16}}};
  for (unsigned number = 19; number <= 28; ++number) {
    if (bitsOf(encoding, (number - 19) / 2, 1) != 0)
      rule.saved.push_back({number, 8 * (rule.saved.size() + 1)});
  }
  return rule;
}

}  // namespace

std::optional<CompactUnwind::Entry> CompactUnwind::find(uint64_t offset) const {
  const auto number = [](Bytes bytes, uint64_t at) { return fieldAt(bytes, at, 4); };
  const Bytes index = slice(section_, number(section_, 20), 12 * number(section_, 24));
  const auto first = lastAtMost(index.size() / 12, offset, [&](uint64_t i) { return number(index, 12 * i); });
  // The last record only marks the end.
  if (number(section_, 0) != 1 || !first || *first + 1 == index.size() / 12) return std::nullopt;

  const Bytes page = slice(section_, number(index, 12 * *first + 4));
  const bool compressed = number(page, 0) == 3;
  if (!compressed && number(page, 0) != 2) return std::nullopt;
  const uint64_t recordSize = compressed ? 4 : 8;
  const Bytes records = slice(page, fieldAt(page, 4, 2), recordSize * fieldAt(page, 6, 2));
  const auto startOf = [&](uint64_t i) {
    return compressed ? number(index, 12 * *first) + fieldAt(records, 4 * i, 3) : number(records, 8 * i);
  };
  const auto second = lastAtMost(records.size() / recordSize, offset, startOf);
  if (!second) return std::nullopt;

  uint64_t encoding = number(records, 8 * *second + 4);
  if (compressed) {
    const uint64_t choice = records[4 * *second + 3];
    const uint64_t common = number(section_, 8);
    encoding = choice < common ? number(section_, number(section_, 4) + 4 * choice)
                               : number(page, fieldAt(page, 8, 2) + 4 * (choice - common));
  }
  const Entry entry{startOf(*second), static_cast<uint32_t>(encoding)};
  return frameMode(arch_, entry.encoding) == FrameMode::None ? std::nullopt : std::optional(entry);
}

std::optional<FrameRule> ruleOfEncoding(Arch arch, uint32_t encoding, const Memory& memory,
                                        Address function) {
  if (arch == Arch::AArch64) return arm64Rule(encoding);
  if (frameMode(arch, encoding) == FrameMode::FramePointer) return x86FrameRule(arch, encoding);
  return x86FramelessRule(arch, encoding, function, memory);
}

}  // namespace gca

#include "corefile/cpu/registers.h"

#include <algorithm>

namespace gca {

const Cpu& Cpu::of(Arch arch) {
  static constexpr std::array<std::string_view, 17> amd64Names = {"rax", "rdx", "rcx", "rbx", "rsi", "rdi",
                                                                  "rbp", "rsp", "r8",  "r9",  "r10", "r11",
                                                                  "r12", "r13", "r14", "r15", "rip"};
  static constexpr std::array<std::string_view, 9> i386Names = {"eax", "ecx", "edx", "ebx", "esp",
                                                                "ebp", "esi", "edi", "eip"};
  static constexpr std::array<std::string_view, 33> arm64Names = {
      "x0",  "x1",  "x2",  "x3",  "x4",  "x5",  "x6",  "x7",  "x8",  "x9",  "x10",
      "x11", "x12", "x13", "x14", "x15", "x16", "x17", "x18", "x19", "x20", "x21",
      "x22", "x23", "x24", "x25", "x26", "x27", "x28", "x29", "x30", "sp",  "pc"};
  static constexpr std::array<unsigned, 6> amd64Saved = {3, 6, 12, 13, 14, 15};
  static constexpr std::array<unsigned, 4> i386Saved = {3, 5, 6, 7};
  static constexpr std::array<unsigned, 11> arm64Saved = {19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29};
  static constexpr std::array<Cpu, 3> cpus = {{
      {.names = amd64Names, .pc = 16, .sp = 7, .fp = 6, .link = {}, .calleeSaved = amd64Saved},
      {.names = i386Names, .pc = 8, .sp = 4, .fp = 5, .link = {}, .calleeSaved = i386Saved},
      {.names = arm64Names, .pc = 32, .sp = 31, .fp = 29, .link = 30, .calleeSaved = arm64Saved},
  }};
  return cpus.at(static_cast<size_t>(arch));
}

std::optional<unsigned> Cpu::number(std::string_view name) const {
  const auto found = std::ranges::find(names, name);
  return found == names.end() ? std::nullopt : std::optional(static_cast<unsigned>(found - names.begin()));
}

Registers Registers::calleeSavedOnly() const {
  Registers kept(arch_);
  for (const unsigned number : cpu().calleeSaved) kept.set(number, get(number));
  return kept;
}

}  // namespace gca

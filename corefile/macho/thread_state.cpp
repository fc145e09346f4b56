#include "corefile/macho/thread_state.h"

#include "corefile/macho/header.h"

// Flavours and layouts are those of Apple's <mach/i386/thread_status.h> and <mach/arm/thread_status.h>.

namespace gca {
namespace {

enum class Flavour { Other, General, Exception, Wrapper };

Flavour flavourOf(Arch arch, uint64_t number) {
  if (arch == Arch::AArch64) {
    if (number == 1) return Flavour::Wrapper;
    return number == 6 ? Flavour::General : number == 7 || number == 10 ? Flavour::Exception : Flavour::Other;
  }
  // The kernel writes these, which hold the flavour and state of either word size.
  if (number == 7 || number == 9) return Flavour::Wrapper;
  const bool wide = arch == Arch::X86_64;
  if (number == (wide ? 4 : 1) || (wide && number == 23)) return Flavour::General;
  return number == (wide ? 6 : 3) ? Flavour::Exception : Flavour::Other;
}

Registers generalRegisters(Bytes state, Arch arch) {
  static const std::vector<std::string_view> amd64Order = {"rax", "rbx", "rcx", "rdx", "rdi", "rsi",
                                                           "rbp", "rsp", "r8",  "r9",  "r10", "r11",
                                                           "r12", "r13", "r14", "r15", "rip"};
  static const std::vector<std::string_view> i386Order = {"eax", "ebx", "ecx", "edx",    "edi", "esi",
                                                          "ebp", "esp", "ss",  "eflags", "eip"};
  const std::span<const std::string_view> order =
      arch == Arch::AArch64 ? Cpu::of(arch).names : std::span(arch == Arch::I386 ? i386Order : amd64Order);
  Registers registers(arch);
  for (size_t i = 0; i < order.size(); ++i)
    registers.set(order[i], numberAt(state, i * wordSize(arch), wordSize(arch)));
  return registers;
}

MachException x86Exception(Bytes state, unsigned word) {
  using enum MachException::Kind;
  switch (fieldAt(state, 0, 2)) {
    case 0:
      return {DivisionOrBlank};
    case 1:
    case 3:
      return {Breakpoint};
    case 6:
      return {IllegalInstruction};
    case 12:
    case 13:
      return {Protection};
    case 14:
      return {PageFault, Address(fieldAt(state, 8, word)), (fieldAt(state, 4, 4) & 2U) != 0};
    case 16:
    case 19:
      return {FloatingPoint};
    case 17:
      return {Misaligned};
    case 0x80:  // int 0x80
    case 0x84:  // sysenter
    case 0x85:  // syscall
      return {SystemCall};
    default:
      return {Other};
  }
}

/// By the class of exception in the syndrome register.
MachException arm64Exception(Bytes state) {
  using enum MachException::Kind;
  const Address address(fieldAt(state, 0, 8));
  const uint64_t syndrome = fieldAt(state, 8, 4);
  constexpr uint64_t alignmentFault = 0x21;
  switch (syndrome >> 26U) {
    case 0x00:
      return {syndrome == 0 ? Untold : IllegalInstruction};
    case 0x15:
      return {SystemCall};
    case 0x1c:  // a pointer's signature is wrong
      return {Protection};
    case 0x20:
    case 0x21:
      return {PageFault, address};
    case 0x22:
    case 0x26:
      return {Misaligned, address};
    case 0x24:
    case 0x25:
      return {syndrome % 64 == alignmentFault ? Misaligned : PageFault, address, (syndrome & 0x40U) != 0};
    case 0x2c:
      return {FloatingPoint};
    case 0x3c:
      return {Breakpoint};
    default:
      return {Other};
  }
}

}  // namespace

std::optional<MachThread> readMachThread(Bytes command, Arch arch) {
  MachThread thread{Registers(arch)};
  for (Bytes rest = slice(command, 8); rest.size() >= 8;) {
    Flavour flavour = flavourOf(arch, fieldAt(rest, 0, 4));
    Bytes state = slice(rest, 8, 4 * fieldAt(rest, 4, 4));
    rest = slice(rest, 8 + state.size());
    if (flavour == Flavour::Wrapper) {
      flavour = flavourOf(arch, fieldAt(state, 0, 4));
      state = slice(state, 8);
    }
    if (flavour == Flavour::General) thread.registers = generalRegisters(state, arch);
    if (flavour == Flavour::Exception && !state.empty())
      thread.exception = arch == Arch::AArch64 ? arm64Exception(state) : x86Exception(state, wordSize(arch));
  }
  return thread.registers.get(Cpu::of(arch).pc) ? std::optional(thread) : std::nullopt;
}

}  // namespace gca

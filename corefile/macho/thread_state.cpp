#include "corefile/macho/thread_state.h"

#include "corefile/macho/records.h"

namespace gca {

std::optional<MachThread> readMachThread(Bytes command, Arch arch) {
  MachThread thread{Registers({arch, Os::MacOs})};
  const DarwinAbi& abi = Cpu::of(arch).onDarwin;
  constexpr size_t headSize = sizeof(mach::StateHeader);
  for (Bytes rest = slice(command, sizeof(mach::LoadCommand)); rest.size() >= headSize;) {
    auto head = recordAt<mach::StateHeader>(rest);
    Bytes state = slice(rest, headSize, uint64_t{4} * head.count);
    rest = slice(rest, headSize + state.size());
    const auto isAmong = [&](const auto& flavours) { return std::ranges::count(flavours, head.flavour) > 0; };
    if (isAmong(abi.wrapperFlavours)) {
      head = recordAt<mach::StateHeader>(state);
      state = slice(state, headSize);
    }
    if (isAmong(abi.generalFlavours))
      thread.registers = Registers(thread.registers.platform(), abi.registers, state);
    if (isAmong(abi.exceptionFlavours) && !state.empty())
      thread.exception = abi.exception(state, wordSize(arch));
  }
  return thread.registers.get(Cpu::of(arch).pc) ? std::optional(thread) : std::nullopt;
}

}  // namespace gca

#include "runtime/cpu/stg_cpu.h"

namespace gca {

const StgCpu& StgCpu::of(Arch arch) {
  constexpr std::array cpus = {&stgOnX86_64, &stgOnI386, &stgOnAArch64};
  return *cpus.at(static_cast<size_t>(arch));
}

Address stgSp(const Registers& registers) {
  return Address(registers.get(StgCpu::of(registers.arch()).sp).value_or(0));
}

bool isAboutToLoadSp(const Rts& rts, const Disassembler& code, Address pc) {
  constexpr unsigned longestLoad = 8;
  const Cpu& cpu = rts.process().platform.cpu();
  const StgCpu& stg = StgCpu::of(rts.process().platform.arch);
  const std::optional<unsigned> sp = cpu.number(stg.sp);
  const auto usesSp = [&](const Operand& each) {
    return each.reg == sp || each.base == sp || each.index == sp;
  };
  auto next = code.decode(pc);
  for (unsigned i = 0; next && next->flow == Instruction::Flow::Next && i < longestLoad; ++i) {
    if (std::ranges::any_of(next->typedOperands, usesSp)) {
      const Operand source = next->operand(1);
      return next->mnemonic == stg.load && next->operand(0).reg == sp && source.isMemory() &&
             source.base != cpu.sp && source.displacement == rts.layout().stackSp.offset;
    }
    next = code.decode(next->next());
  }
  return false;
}

bool releasesCStack(const Rts& rts, const Disassembler& code, Address returnAddress, uint64_t bytes) {
  const auto next = code.decode(returnAddress);
  return next && next->mnemonic == "add" && next->operand(0).isRegister(rts.process().platform.cpu().sp) &&
         next->operand(1).isImmediate() && static_cast<uint64_t>(next->operand(1).immediate) == bytes;
}

}  // namespace gca

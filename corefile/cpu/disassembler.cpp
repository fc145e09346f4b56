#include "corefile/cpu/disassembler.h"

#include <capstone/capstone.h>

#include <algorithm>
#include <map>
#include <memory>

namespace gca {
namespace {

constexpr size_t longestInstruction = 15;

struct FreeInstruction {
  void operator()(cs_insn* instruction) const { cs_free(instruction, 1); }
};
using Decoded = std::unique_ptr<cs_insn, FreeInstruction>;

Decoded decodeAt(csh handle, const Memory& memory, Address address) {
  const std::string bytes = memory.copy(address, longestInstruction);
  cs_insn* instruction = nullptr;
  const bool decoded = handle != 0 && cs_disasm(handle, asBytes(bytes).data(), bytes.size(), address.value(),
                                                1, &instruction) == 1;
  return Decoded(decoded ? instruction : nullptr);
}

/// Without prefixes such as "bnd", "lock" and "rep".
std::string_view bareMnemonic(const cs_insn& instruction) {
  const std::string_view mnemonic = instruction.mnemonic;
  return mnemonic.substr(mnemonic.rfind(' ') + 1);
}

Instruction::Flow x86Flow(std::string_view mnemonic) {
  using enum Instruction::Flow;
  if (mnemonic == "call") return Call;
  if (mnemonic == "jmp") return Jump;
  if (startsWithAny(mnemonic, {"j", "loop"})) return Branch;
  return startsWithAny(mnemonic, {"ret", "ud", "hlt", "int3"}) ? Stop : Next;
}

Instruction::Flow arm64Flow(std::string_view mnemonic) {
  using enum Instruction::Flow;
  if (mnemonic == "bl" || mnemonic.starts_with("blr")) return Call;
  if (startsWithAny(mnemonic, {"ret", "brk", "udf"})) return Stop;
  if (mnemonic == "b" || mnemonic.starts_with("br")) return Jump;
  return startsWithAny(mnemonic, {"b.", "cbz", "cbnz", "tbz", "tbnz"}) ? Branch : Next;
}

std::optional<uint64_t> registerValue(csh handle, unsigned id, const Registers& registers) {
  if (id == 0) return 0;
  const char* name = cs_reg_name(handle, id);
  return name == nullptr ? std::nullopt : registers.get(std::string_view(name));
}

std::optional<unsigned> x86Number(unsigned id, Arch arch) {
  constexpr std::array<std::array<x86_reg, 5>, 9> parts = {{
      {X86_REG_RAX, X86_REG_EAX, X86_REG_AX, X86_REG_AL, X86_REG_AH},
      {X86_REG_RDX, X86_REG_EDX, X86_REG_DX, X86_REG_DL, X86_REG_DH},
      {X86_REG_RCX, X86_REG_ECX, X86_REG_CX, X86_REG_CL, X86_REG_CH},
      {X86_REG_RBX, X86_REG_EBX, X86_REG_BX, X86_REG_BL, X86_REG_BH},
      {X86_REG_RSI, X86_REG_ESI, X86_REG_SI, X86_REG_SIL},
      {X86_REG_RDI, X86_REG_EDI, X86_REG_DI, X86_REG_DIL},
      {X86_REG_RBP, X86_REG_EBP, X86_REG_BP, X86_REG_BPL},
      {X86_REG_RSP, X86_REG_ESP, X86_REG_SP, X86_REG_SPL},
      {X86_REG_RIP, X86_REG_EIP, X86_REG_IP},
  }};
  constexpr std::array<unsigned, 9> wide = {0, 1, 2, 3, 4, 5, 6, 7, 16};
  constexpr std::array<unsigned, 9> narrow = {0, 2, 1, 3, 6, 7, 5, 4, 8};
  for (size_t i = 0; id != X86_REG_INVALID && i < parts.size(); ++i) {
    if (std::ranges::count(parts[i], id) > 0) return (arch == Arch::I386 ? narrow : wide)[i];
  }
  for (const unsigned r8 : {X86_REG_R8, X86_REG_R8D, X86_REG_R8W, X86_REG_R8B}) {
    if (id - r8 < 8) return 8 + id - r8;
  }
  return std::nullopt;
}

Operand x86Operand(const cs_x86_op& raw, Arch arch) {
  using enum Operand::Kind;
  if (raw.type == X86_OP_REG) return {.kind = Register, .size = raw.size, .reg = x86Number(raw.reg, arch)};
  if (raw.type == X86_OP_IMM) return {.kind = Immediate, .size = raw.size, .immediate = raw.imm};
  if (raw.type != X86_OP_MEM) return {};
  return {.kind = Memory,
          .size = raw.size,
          .base = x86Number(raw.mem.base, arch),
          .index = x86Number(raw.mem.index, arch),
          .displacement = raw.mem.disp};
}

std::optional<unsigned> arm64Number(unsigned id) {
  if (id - ARM64_REG_W0 <= 30) return id - ARM64_REG_W0;
  if (id - ARM64_REG_X0 <= 28) return id - ARM64_REG_X0;
  if (id == ARM64_REG_X29) return 29;
  if (id == ARM64_REG_X30) return 30;
  return id == ARM64_REG_SP || id == ARM64_REG_WSP ? std::optional(31U) : std::nullopt;
}

Operand arm64TypedOperand(const cs_arm64_op& raw) {
  using enum Operand::Kind;
  if (raw.type == ARM64_OP_REG) {
    const auto number = arm64Number(raw.reg);
    const bool half = (raw.reg >= ARM64_REG_W0 && raw.reg <= ARM64_REG_W30) || raw.reg == ARM64_REG_WSP;
    return {.kind = Register, .size = !number ? 0U : half ? 4U : 8U, .reg = number};
  }
  if (raw.type == ARM64_OP_IMM) {
    const unsigned shift = raw.shift.type == ARM64_SFT_LSL ? raw.shift.value % 64 : 0;
    return {.kind = Immediate, .immediate = raw.imm << shift};
  }
  if (raw.type != ARM64_OP_MEM) return {};
  return {.kind = Memory,
          .base = arm64Number(raw.mem.base),
          .index = arm64Number(raw.mem.index),
          .displacement = raw.mem.disp};
}

std::string x86Extension(const cs_insn& instruction) {
  // Where several apply, the newest is the one that a CPU is likely to lack.
  constexpr std::array<std::pair<unsigned, std::string_view>, 16> extensions = {{
      {X86_GRP_AVX512, "AVX-512"},
      {X86_GRP_SHA, "SHA"},
      {X86_GRP_ADX, "ADX"},
      {X86_GRP_RTM, "TSX"},
      {X86_GRP_XOP, "XOP"},
      {X86_GRP_FMA4, "FMA4"},
      {X86_GRP_AVX2, "AVX2"},
      {X86_GRP_FMA, "FMA"},
      {X86_GRP_BMI2, "BMI2"},
      {X86_GRP_BMI, "BMI1"},
      {X86_GRP_AES, "AES-NI"},
      {X86_GRP_PCLMUL, "PCLMUL"},
      {X86_GRP_AVX, "AVX"},
      {X86_GRP_SSE42, "SSE4.2"},
      {X86_GRP_SSE41, "SSE4.1"},
      {X86_GRP_SSSE3, "SSSE3"},
  }};
  const std::span<const uint8_t> groups(instruction.detail->groups, instruction.detail->groups_count);
  for (const auto& [group, name] : extensions) {
    if (std::ranges::find(groups, group) != groups.end()) return std::string(name);
  }
  const std::string_view mnemonic = bareMnemonic(instruction);
  if (mnemonic == "popcnt") return "POPCNT";
  if (mnemonic == "rdrand") return "RDRAND";
  return mnemonic == "rdseed" ? "RDSEED" : "";
}

unsigned x86Alignment(std::string_view mnemonic, unsigned size) {
  constexpr unsigned vector = 16;
  if (size < vector) return 0;
  if (startsWithAny(mnemonic, {"vmova", "vmovdqa", "vmovnt"})) return size;
  const bool tolerant = startsWithAny(mnemonic, {"v", "movu", "movdqu", "lddqu", "pcmpestr", "pcmpistr"});
  return tolerant ? 0 : vector;
}

void addX86Accesses(csh handle, const cs_insn& instruction, const Registers& registers,
                    InstructionEffects& effects) {
  const std::string_view mnemonic = bareMnemonic(instruction);
  if (mnemonic == "lea" || mnemonic == "nop") return;
  // Capstone's own access flags are wrong for many vector stores.
  const bool onlyReads = !mnemonic.starts_with("cmpxchg") && mnemonic != "bts" && mnemonic != "btr" &&
                         mnemonic != "btc" &&
                         startsWithAny(mnemonic, {"cmp", "test", "push", "call", "jmp", "bt", "div", "idiv",
                                                  "mul", "imul", "fld", "fild"});
  const cs_x86& x86 = instruction.detail->x86;
  for (unsigned i = 0; i < x86.op_count; ++i) {
    const cs_x86_op& operand = x86.operands[i];
    if (operand.type != X86_OP_MEM) continue;
    MemoryAccess access{.writes = i == 0 && !onlyReads,
                        .size = operand.size,
                        .alignment = x86Alignment(mnemonic, operand.size)};
    const auto base = operand.mem.base == X86_REG_RIP ? instruction.address + instruction.size
                                                      : registerValue(handle, operand.mem.base, registers);
    const auto index = registerValue(handle, operand.mem.index, registers);
    if (base && index && operand.mem.segment != X86_REG_FS && operand.mem.segment != X86_REG_GS) {
      const uint64_t sum = *base + *index * operand.mem.scale + operand.mem.disp;
      access.address = Address(registers.arch() == Arch::I386 ? sum & UINT32_MAX : sum);
    }
    effects.accesses.push_back(access);
  }
  if (mnemonic == "push" || mnemonic == "call") {
    const unsigned word = wordSize(registers.arch());
    effects.accesses.push_back({.writes = true, .size = word, .address = registers.sp() - word});
  }
}

StackEffect x86StackEffect(csh handle, const cs_insn& instruction, Arch arch) {
  using enum StackEffect::Kind;
  const Cpu& cpu = Cpu::of(arch);
  const uint64_t word = wordSize(arch);
  const unsigned sp = arch == Arch::I386 ? X86_REG_ESP : X86_REG_RSP;
  const cs_x86& x86 = instruction.detail->x86;
  const cs_x86_op& first = x86.operands[0];
  const cs_x86_op& second = x86.operands[1];
  const auto numberOf = [&](const cs_x86_op& operand) {
    const char* name = operand.type == X86_OP_REG ? cs_reg_name(handle, operand.reg) : nullptr;
    return name == nullptr ? std::nullopt : cpu.number(name);
  };
  const auto slotOf = [&](const cs_x86_op& operand) {
    const bool onStack = operand.type == X86_OP_MEM && operand.mem.base == sp && operand.mem.index == 0;
    return onStack ? std::optional<uint64_t>(operand.mem.disp) : std::nullopt;
  };
  const std::string_view mnemonic = bareMnemonic(instruction);
  if (mnemonic.starts_with("push")) return {Stores, 0 - word, 0 - word, numberOf(first)};
  if (mnemonic == "leave" || mnemonic == "enter") return {Unknown};
  if (x86.op_count > 0 && numberOf(first) == cpu.sp) {
    const auto constant = static_cast<uint64_t>(second.type == X86_OP_IMM ? signExtend(second.imm, 32) : 0);
    if (mnemonic == "lea" && slotOf(second)) return {None, slotOf(second).value_or(0)};
    if (mnemonic == "add" && constant != 0) return {None, constant};
    if (mnemonic == "sub" && constant != 0) return {None, 0 - constant};
    return {mnemonic == "cmp" ? None : Unknown};
  }
  if (mnemonic == "pop" || mnemonic.starts_with("popf")) return {Loads, word, 0, numberOf(first)};
  if (mnemonic == "mov" && slotOf(first)) return {Stores, 0, slotOf(first).value_or(0), numberOf(second)};
  if (mnemonic == "mov" && slotOf(second)) return {Loads, 0, slotOf(second).value_or(0), numberOf(first)};
  return {};
}

/// From the bits, since older Capstones do not know the atomic instructions.
InstructionEffects arm64Effects(uint32_t bits) {
  InstructionEffects effects;
  const bool atomic = (bits & 0x3f200c00U) == 0x38200000U || (bits & 0x3fa07c00U) == 0x08a07c00U;
  if (atomic) effects.extension = "LSE";
  if ((bits & 0x1e000000U) == 0x04000000U) effects.extension = "SVE";
  if ((bits & 0x0a000000U) == 0x08000000U) {
    const bool literal = (bits & 0x3b000000U) == 0x18000000U;
    const bool signedLoad = (bits & 0x3c800000U) == 0x38800000U;
    effects.accesses.push_back({.writes = atomic || ((bits & (1U << 22U)) == 0 && !literal && !signedLoad)});
  }
  return effects;
}

std::optional<Address> arm64Operand(csh handle, const cs_insn& instruction, const Registers& registers) {
  const cs_arm64& arm = instruction.detail->arm64;
  for (const cs_arm64_op& operand : std::span(arm.operands, arm.op_count)) {
    if (operand.type != ARM64_OP_MEM) continue;
    const auto base = registerValue(handle, operand.mem.base, registers);
    const auto index = registerValue(handle, operand.mem.index, registers);
    if (base && index) return Address(*base + (*index << (operand.shift.value % 64)) + operand.mem.disp);
  }
  return std::nullopt;
}

std::optional<Address> x86LoadedAddress(const cs_insn& instruction, const Memory& memory,
                                        std::optional<uint64_t> tableBase) {
  const cs_x86& x86 = instruction.detail->x86;
  if (x86.op_count == 0) return std::nullopt;
  const cs_x86_op& source = x86.operands[x86.op_count - 1];
  if (source.type == X86_OP_IMM && startsWithAny(instruction.mnemonic, {"mov", "push"}))
    return Address(source.imm);
  // Code that may be loaded anywhere gets the address of another file's symbol from a table.
  if (instruction.id == X86_INS_MOV && source.type == X86_OP_MEM && source.mem.base == X86_REG_RIP) {
    return memory.tryPointer(Address(instruction.address + instruction.size + source.mem.disp));
  }
  if (instruction.id != X86_INS_LEA || source.type != X86_OP_MEM || source.mem.index != X86_REG_INVALID)
    return std::nullopt;
  if (source.mem.base == X86_REG_RIP)
    return Address(instruction.address + instruction.size + source.mem.disp);
  return tableBase ? std::optional(Address((*tableBase + source.mem.disp) & UINT32_MAX)) : std::nullopt;
}

/// AArch64 takes two steps: `adrp` gives a register a page, and `add` the rest.
std::optional<Address> arm64LoadedAddress(const cs_insn& instruction, std::map<unsigned, uint64_t>& pages) {
  const cs_arm64& arm = instruction.detail->arm64;
  if (instruction.id == ARM64_INS_ADRP) pages[arm.operands[0].reg] = arm.operands[1].imm;
  if (instruction.id == ARM64_INS_ADR) return Address(arm.operands[1].imm);
  // `mov` is how an `add` of nothing is written.
  if (instruction.id == ARM64_INS_MOV && arm.operands[1].type == ARM64_OP_REG &&
      pages.contains(arm.operands[1].reg)) {
    return Address(pages[arm.operands[1].reg]);
  }
  if (instruction.id != ARM64_INS_ADD || arm.op_count != 3 || arm.operands[2].type != ARM64_OP_IMM)
    return std::nullopt;
  const auto page = pages.find(arm.operands[1].reg);
  return page == pages.end() ? std::nullopt : std::optional(Address(page->second + arm.operands[2].imm));
}

}  // namespace

Disassembler::~Disassembler() {
  if (handle_ != 0) cs_close(&handle_);
}

size_t Disassembler::handle() const {
  if (handle_ != 0) return handle_;
  const cs_mode mode = arch_ == Arch::X86_64 ? CS_MODE_64 : arch_ == Arch::I386 ? CS_MODE_32 : CS_MODE_ARM;
  if (cs_open(arch_ == Arch::AArch64 ? CS_ARCH_ARM64 : CS_ARCH_X86, mode, &handle_) == CS_ERR_OK) {
    cs_option(handle_, CS_OPT_DETAIL, CS_OPT_ON);
  }
  return handle_;
}

std::optional<Instruction> Disassembler::decode(Address address) const {
  const Decoded decoded = decodeAt(handle(), memory_, address);
  if (!decoded) return std::nullopt;
  Instruction instruction{address, decoded->size, decoded->mnemonic, decoded->op_str};
  std::optional<int64_t> immediate;
  if (arch_ == Arch::AArch64) {
    instruction.flow = arm64Flow(instruction.mnemonic);
    const cs_arm64& arm = decoded->detail->arm64;
    for (const cs_arm64_op& raw : std::span(arm.operands, arm.op_count))
      instruction.typedOperands.push_back(arm64TypedOperand(raw));
    if (arm.op_count > 0 && arm.operands[arm.op_count - 1].type == ARM64_OP_IMM)
      immediate = arm.operands[arm.op_count - 1].imm;
  } else {
    instruction.flow = x86Flow(bareMnemonic(*decoded));
    const cs_x86& x86 = decoded->detail->x86;
    for (const cs_x86_op& raw : std::span(x86.operands, x86.op_count))
      instruction.typedOperands.push_back(x86Operand(raw, arch_));
    if (x86.op_count > 0 && x86.operands[0].type == X86_OP_IMM) immediate = x86.operands[0].imm;
  }
  instruction.isReturn = bareMnemonic(*decoded) == "ret";
  if (immediate && instruction.flow != Instruction::Flow::Next &&
      instruction.flow != Instruction::Flow::Stop) {
    instruction.target = Address(arch_ == Arch::I386 ? *immediate & UINT32_MAX : *immediate);
  }
  return instruction;
}

std::optional<Instruction> Disassembler::callBefore(Address address) const {
  // x86 cannot be decoded backwards, so each length that a call can have is tried, the commonest first.
  for (const unsigned size : {5, 6, 2, 3, 4, 7, 8}) {
    if (arch_ == Arch::AArch64 && size != 4) continue;
    auto instruction = decode(address - size);
    if (instruction && instruction->size == size && instruction->flow == Instruction::Flow::Call)
      return instruction;
  }
  return std::nullopt;
}

bool Disassembler::isStub(Address address) const {
  const unsigned longest = arch_ == Arch::AArch64 ? 5 : 2;
  for (unsigned i = 0; i < longest; ++i) {
    const auto instruction = decode(address);
    if (!instruction) return false;
    if (instruction->flow != Instruction::Flow::Next)
      return instruction->flow == Instruction::Flow::Jump && !instruction->target;
    address = instruction->next();
  }
  return false;
}

std::optional<Address> Disassembler::destination(const Instruction& jump) const {
  const auto throughTable = [&](Address instruction) {
    const auto entry = fixedOperand(instruction);
    return entry ? memory_.tryPointer(*entry) : std::nullopt;
  };
  if (!jump.target) return throughTable(jump.address);
  auto stub = decode(*jump.target);
  if (stub && stub->mnemonic.starts_with("endbr")) stub = decode(stub->next());
  const auto beyond =
      stub && stub->flow == Instruction::Flow::Jump ? throughTable(stub->address) : std::nullopt;
  return beyond ? beyond : jump.target;
}

std::optional<Address> Disassembler::fixedOperand(Address instruction) const {
  Registers registers(arch_);
  registers.set(registers.cpu().pc, instruction.value());
  const std::vector<MemoryAccess> accesses = effects(registers).accesses;
  return accesses.empty() ? std::nullopt : accesses.front().address;
}

StackEffect Disassembler::stackEffect(Address instruction) const {
  const Decoded decoded = arch_ == Arch::AArch64 ? nullptr : decodeAt(handle(), memory_, instruction);
  return decoded ? x86StackEffect(handle(), *decoded, arch_) : StackEffect{StackEffect::Kind::Unknown};
}

InstructionEffects Disassembler::effects(const Registers& registers) const {
  const auto bits = memory_.tryNumber(registers.pc(), 4);
  if (!bits) return {};
  if (arch_ == Arch::AArch64) {
    InstructionEffects effects = arm64Effects(static_cast<uint32_t>(*bits));
    const Decoded decoded = effects.accesses.empty() ? nullptr : decodeAt(handle(), memory_, registers.pc());
    if (decoded) effects.accesses.front().address = arm64Operand(handle(), *decoded, registers);
    return effects;
  }
  InstructionEffects effects;
  if (const Decoded decoded = decodeAt(handle(), memory_, registers.pc())) {
    effects.extension = x86Extension(*decoded);
    addX86Accesses(handle(), *decoded, registers, effects);
  }
  constexpr uint8_t evexPrefix = 0x62;
  if (arch_ == Arch::X86_64 && (*bits & 0xffU) == evexPrefix) effects.extension = "AVX-512";
  return effects;
}

std::vector<Address> Disassembler::loadedAddresses(AddressRange range,
                                                   std::optional<uint64_t> tableBase) const {
  std::vector<Address> addresses;
  std::map<unsigned, uint64_t> pages;
  for (Address at = range.begin; range.contains(at);) {
    const Decoded decoded = decodeAt(handle(), memory_, at);
    at += decoded ? decoded->size : arch_ == Arch::AArch64 ? 4 : 1;
    if (!decoded) continue;
    const auto address = arch_ == Arch::AArch64 ? arm64LoadedAddress(*decoded, pages)
                                                : x86LoadedAddress(*decoded, memory_, tableBase);
    if (address) addresses.push_back(*address);
  }
  return addresses;
}

}  // namespace gca

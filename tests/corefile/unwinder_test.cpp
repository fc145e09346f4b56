#include "corefile/process/unwinder.h"

#include "harness/catch.h"

using namespace gca;
using namespace std::string_view_literals;

namespace {

/// A page of code with no file, and a page of stack. The caller's code has a call that returns to `back`.
class TinyStack {
 public:
  static constexpr uint64_t page = 0x1000;
  static constexpr uint64_t function = 0x10100;
  static constexpr uint64_t back = 0x10020;
  static constexpr uint64_t sp = 0x11100;

  explicit TinyStack(Arch arch) : registers({arch, Os::Linux}), process_({arch, Os::Linux}) {
    auto memory = std::make_unique<RegionMemory>(wordSize(arch));
    memory->addLayer({{Address(start), asBytes(bytes_)}});
    process_.memory = std::move(memory);
    process_.codeAddressMask = Cpu::of(arch).onLinux.codeAddressMask;
    process_.mappings = {{{Address(start), Address(start + page)}, true, false, true},
                         {{Address(start + page), Address(start + 2 * page)}, true, true, false}};
    // Both call `function`.
    const std::string_view call = arch == Arch::AArch64 ? "\x39\0\0\x94"sv : "\xe8\xe0\0\0\0"sv;
    put(back - call.size(), call);
    registers.set(registers.cpu().pc, function);
    registers.set(registers.cpu().sp, sp);
  }

  void put(uint64_t address, std::string_view bytes) {
    bytes.copy(&bytes_.at(address - start), bytes.size());
  }
  void putWords(uint64_t address, const std::vector<uint64_t>& words) {
    const unsigned word = process_.memory->word();
    for (size_t i = 0; i < words.size(); ++i)
      std::memcpy(&bytes_.at(address - start + i * word), &words[i], word);
  }
  void putInstructions(const std::vector<uint32_t>& code) {
    std::memcpy(&bytes_.at(function - start), code.data(), 4 * code.size());
  }

  CallerSearch search() const { return Unwinder(process_, {}).callerOf({registers}); }
  NativeFrame caller() const {
    const auto found = search().caller;
    REQUIRE(found);
    return found.value_or(NativeFrame{registers});
  }
  /// By the function's code up to `offset`.
  Registers callerByPrologue(uint64_t offset) const {
    const auto rule =
        ruleByCode(process_.platform.arch, *process_.memory, Address(function), Address(function + offset));
    REQUIRE(rule);
    return rule.value_or(FrameRule{}).apply(registers, *process_.memory).caller;
  }

  StackEffect effectAt(uint64_t offset) const {
    const Disassembler code(process_.platform.arch, *process_.memory);
    return code.stackEffect(code.decode(Address(function + offset)).value_or(Instruction{}));
  }

  Registers registers;

 private:
  static constexpr uint64_t start = 0x10000;

  /// `int3` on x86, and no instruction on AArch64.
  std::string bytes_ = std::string(page, '\xcc') + std::string(page, '\0');
  Process process_;
};

constexpr uint64_t stackTop = TinyStack::sp;
constexpr uint64_t back = TinyStack::back;

}  // namespace

TEST_CASE("unwinder: a frame pointer leads to the caller on every CPU, unless no call is there") {
  for (const Cpu& cpu : Cpu::all()) {
    INFO(archName(cpu.arch));
    TinyStack stack(cpu.arch);
    stack.registers.set(cpu.fp, stackTop + 32);
    stack.putWords(stackTop + 32, {stackTop + 96, back});
    const NativeFrame caller = stack.caller();
    CHECK(caller.foundBy == FoundBy::FramePointer);
    CHECK(caller.pc().value() == back);
    CHECK(caller.sp().value() == stackTop + 32 + uint64_t{2} * wordSize(cpu.arch));
    CHECK(caller.registers.get(cpu.fp) == stackTop + 96);

    stack.putWords(stackTop + 32, {stackTop + 96, back + 32});
    CHECK(!stack.search().caller);
    CHECK(contains(stack.search().problem, "no unwind table and no frame pointer"));
  }
}

TEST_CASE("unwinder: a call through a null pointer keeps its caller on every CPU") {
  for (const Cpu& cpu : Cpu::all()) {
    INFO(archName(cpu.arch));
    TinyStack stack(cpu.arch);
    stack.registers.set(cpu.pc, 0);
    if (cpu.link) stack.registers.set(*cpu.link, back);
    if (!cpu.link) stack.putWords(stackTop, {back});
    CHECK(stack.caller().pc().value() == back);
    CHECK(stack.caller().sp().value() == stackTop + (cpu.link ? 0 : wordSize(cpu.arch)));
    CHECK(stack.caller().foundBy == FoundBy::Registers);
  }
}

TEST_CASE("unwinder: an x86 epilogue gives back the saved registers") {
  TinyStack wide(Arch::X86_64);
  wide.put(TinyStack::function, "\x48\x83\xc4\x10\x5b\x41\x5c\xc3"sv);  // add rsp, 16; pop rbx; pop r12; ret
  wide.putWords(stackTop + 16, {111, 222, back});
  CHECK(wide.caller().sp().value() == stackTop + 40);
  CHECK(wide.caller().registers.get("rbx") == 111);
  CHECK(wide.caller().registers.get("r12") == 222);

  TinyStack narrow(Arch::I386);
  narrow.put(TinyStack::function, "\x8b\x74\x24\x04\x83\xc4\x08\xc3"sv);  // mov esi, [esp+4]; add esp, 8; ret
  narrow.putWords(stackTop, {0, 333, back});
  CHECK(narrow.caller().sp().value() == stackTop + 12);
  CHECK(narrow.caller().registers.get("esi") == 333);
}

TEST_CASE("unwinder: an x86 prologue is followed as far as it has run") {
  TinyStack wide(Arch::X86_64);
  // push rbp; mov rbp, rsp; push rbx; and rsp, -32; nop
  wide.put(TinyStack::function, "\x55\x48\x89\xe5\x53\x48\x83\xe4\xe0\x90"sv);
  wide.putWords(stackTop, {444, back});
  CHECK(wide.callerByPrologue(1).pc().value() == back);
  CHECK(wide.callerByPrologue(1).get("rbp") == 444);
  wide.registers.set("rbp", stackTop + 64);
  wide.putWords(stackTop + 56, {555, 666, back});
  CHECK(wide.callerByPrologue(9).sp().value() == stackTop + 80);
  CHECK(wide.callerByPrologue(9).get("rbx") == 555);

  TinyStack narrow(Arch::I386);
  narrow.put(TinyStack::function, "\x56\xe8\0\0\0\0\x58\x90"sv);  // push esi; call next; pop eax; nop
  narrow.putWords(stackTop, {777, back});
  CHECK(narrow.callerByPrologue(7).pc().value() == back);
  CHECK(narrow.callerByPrologue(7).get("esi") == 777);
}

TEST_CASE("unwinder: an AArch64 frame is followed as it is built and taken down") {
  TinyStack stack(Arch::AArch64);
  stack.putInstructions({0xa9be7bfd,    // stp x29, x30, [sp, #-32]!
                         0xf9000bf3,    // str x19, [sp, #16]
                         0xf9400bf3,    // ldr x19, [sp, #16]
                         0xa8c27bfd,    // ldp x29, x30, [sp], #32
                         0xd503201f,    // nop
                         0xf81f0ff3,    // str x19, [sp, #-16]!
                         0xfc1f0fe8,    // str d8, [sp, #-16]!
                         0xd503201f});  // nop
  stack.putWords(stackTop, {111, back, 222});
  stack.registers.set("x19", 333);
  stack.registers.set("x30", back + 4);
  CHECK(stack.callerByPrologue(4).get("x19") == 333);
  CHECK(stack.callerByPrologue(8).get("x19") == 222);
  CHECK(stack.callerByPrologue(8).pc().value() == back);
  CHECK(stack.callerByPrologue(8).sp().value() == stackTop + 32);
  CHECK(stack.callerByPrologue(16).pc().value() == back + 4);
  CHECK(stack.callerByPrologue(16).sp().value() == stackTop);
  CHECK(stack.callerByPrologue(24).get("x19") == 111);
  // A move of the stack pointer that is not understood gives no rule, and not a wrong one.
  CHECK(stack.effectAt(24).kind == StackEffect::Kind::Unknown);
}

TEST_CASE("unwinder: a signed return address is stripped") {
  TinyStack stack(Arch::AArch64);
  stack.registers.set("x30", back | uint64_t{0x3a} << 48U);
  CHECK(stack.caller().pc().value() == back);
}

TEST_CASE("unwinder: a signal trampoline with no table leads to the interrupted frame") {
  // The offsets are those of Linux's `rt_sigframe`.
  TinyStack wide(Arch::X86_64);
  wide.put(TinyStack::function, "\x48\xc7\xc0\x0f\0\0\0\x0f\x05"sv);  // mov rax, 15; syscall
  wide.putWords(stackTop + 160, {stackTop + 0x800, back + 1});

  TinyStack arm(Arch::AArch64);
  arm.putInstructions({0xd2801168, 0xd4000001});  // mov x8, #139; svc #0
  arm.putWords(stackTop + 560, {stackTop + 0x800, back + 1});

  for (const TinyStack* stack : {&wide, &arm}) {
    CHECK(stack->search().signalFrame);
    CHECK(!stack->caller().atCall);
    CHECK(stack->caller().pc().value() == back + 1);
    CHECK(stack->caller().sp().value() == stackTop + 0x800);
  }
}

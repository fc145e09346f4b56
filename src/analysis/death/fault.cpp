#include "analysis/death/fault.h"

#include <algorithm>

#include "runtime/heap/generations.h"

namespace gca {
namespace {

bool isNonCanonical(const Process& process, Address address) {
  return process.arch == Arch::X86_64 && signExtend(address.value(), 48) != address.value();
}

std::string_view directionOf(const MemoryAccess& access) { return access.writes ? "write" : "read"; }

/// Those that x86 refuses outside the kernel with no address.
bool isPrivileged(const Instruction& instruction) {
  constexpr auto names = std::to_array<std::string_view>(
      {"hlt",   "cli",   "sti",  "in",    "insb",   "insw",   "insd",   "out",    "outsb",
       "outsw", "outsd", "int",  "rdmsr", "wrmsr",  "rdpmc",  "clts",   "lgdt",   "lidt",
       "lldt",  "ltr",   "lmsw", "invd",  "wbinvd", "invlpg", "swapgs", "sysret", "xsetbv"});
  return std::ranges::count(names, instruction.mnemonic) > 0;
}

bool permits(const Process& process, Address address, bool writes) {
  const Mapping* mapping = process.mappingAt(address);
  if (mapping == nullptr) return process.moduleAt(address) != nullptr && !writes;
  return writes ? mapping->writable : mapping->readable;
}

std::string placeOf(const Scene& scene, Address address, std::string_view access) {
  const Process& process = scene.process();
  if (const auto distance = distanceFromNull(process.arch, address))
    return concat("a null pointer",
                  *distance == 0 ? "" : concat(*distance > 0 ? " plus " : " minus ", std::abs(*distance)));
  if (isNonCanonical(process, address)) return "which cannot be an address";
  const Mapping* mapping = process.mappingAt(address);
  if (mapping != nullptr && mapping->readable) {
    const std::string file = mapping->path.empty() ? "" : concat(" of ", baseName(mapping->path));
    return access == "jump"                        ? concat("in data", file)
           : mapping->writable || access == "read" ? concat("in mapped memory", file)
                                                   : concat("in read-only memory", file);
  }
  if (mapping == nullptr) return "where nothing is mapped";
  const Rts* rts = scene.rts();
  const Mapping* below = process.mappingAt(mapping->range.begin - 1);
  const bool reserved =
      rts != nullptr && below != nullptr && below->writable && isMegablock(*rts, below->range.begin);
  return reserved ? concat(byteSize(address - mapping->range.begin), " ", pastHeapEnd)
                  : "in memory that allows no access";
}

/// The stack pointer has gone, or is about to go, below the memory of its stack.
bool overflowsStack(const Process& process, Address sp, Address fault) {
  constexpr uint64_t probeDistance = uint64_t{64} << 10U;
  constexpr uint64_t largestFrame = uint64_t{64} << 20U;
  if (permits(process, fault, true) || !sp) return false;
  if (permits(process, sp, true)) return sp - fault <= probeDistance;
  const auto stack = std::ranges::find_if(
      process.mappings, [&](const Mapping& mapping) { return mapping.writable && mapping.range.begin > sp; });
  return stack != process.mappings.end() && stack->range.begin - sp <= largestFrame &&
         fault < stack->range.begin && fault + probeDistance >= sp;
}

class FaultReader {
 public:
  FaultReader(const Scene& scene, const Registers& registers, Crash& crash)
      : scene_(scene),
        process_(scene.process()),
        registers_(registers),
        instruction_(process_.isCode(registers.pc()) ? scene.code().decode(registers.pc()) : std::nullopt),
        effects_(scene.code().effects(registers)),
        crash_(crash) {}

  /// Whether running the instruction again would fault: for when a handler has hidden the first signal.
  bool wouldFault() const { return !process_.isCode(registers_.pc()) || refusedAccess() != nullptr; }

  Fault read(Signal::Cause cause) {
    using enum Signal::Cause;
    if (instruction_) crash_.instruction = instruction_->str();
    if (cause == OtherFault) return {};
    if (cause == IllegalInstruction) return {illegalInstruction()};
    if (cause == FloatingPoint) return {crash_.signalCode.empty() ? "a floating-point exception" : ""};
    if (cause == IntegerDivision) return {division()};
    if (!process_.isCode(registers_.pc())) return badAccess("jump", registers_.pc());
    if (cause == Protection) return faultWithNoAddress();
    if (cause == Misaligned) return {misalignedScalar()};

    const MemoryAccess* access = refusedAccess();
    const std::optional<Address> address = crash_.faultAddress ? crash_.faultAddress
                                           : access != nullptr ? access->address
                                                               : std::nullopt;
    if (!address) return {};
    if (access == nullptr && !effects_.accesses.empty()) access = effects_.accesses.data();
    Fault fault = badAccess(access == nullptr ? "" : directionOf(*access), *address);
    if (cause == NoPage) explainMissingPage(*address);
    return fault;
  }

 private:
  const MemoryAccess* refusedAccess() const {
    constexpr uint64_t widestAccess = 64;
    const auto found = std::ranges::find_if(effects_.accesses, [&](const MemoryAccess& access) {
      if (!access.address) return false;
      return crash_.faultAddress ? *crash_.faultAddress - *access.address < widestAccess
                                 : !permits(process_, *access.address, access.writes);
    });
    return found == effects_.accesses.end() ? nullptr : &*found;
  }

  /// Where a return, or a call or jump through a pointer, would go.
  std::optional<Address> indirectTarget() const {
    if (!instruction_ || instruction_->target) return std::nullopt;
    if (instruction_->mnemonic.ends_with("ret")) return process_.memory->tryPointer(registers_.sp());
    if (instruction_->flow != Instruction::Flow::Call && instruction_->flow != Instruction::Flow::Jump)
      return std::nullopt;
    if (const auto value = registers_.get(std::string_view(instruction_->operands))) return Address(*value);
    return effects_.accesses.empty()
               ? std::nullopt
               : process_.memory->tryPointer(effects_.accesses.front().address.value_or(Address()));
  }

  /// The kernel says the same of an instruction that the CPU refused and of a signal frame that it could not
  /// write. The thread was anywhere in the second case, so the instruction counts only if it explains the
  /// fault.
  Fault faultWithNoAddress() {
    for (const MemoryAccess& access : effects_.accesses) {
      if (!access.address) continue;
      if (access.alignment != 0 && !access.address->isAligned(access.alignment))
        return {misalignedAccess(access)};
      if (isNonCanonical(process_, *access.address)) return badAccess(directionOf(access), *access.address);
    }
    if (isNonCanonical(process_, indirectTarget().value_or(Address())))
      return {
          concat(instruction_->mnemonic.ends_with("ret") ? "a return" : "a jump", " to a damaged address")};
    if (instruction_ && isPrivileged(*instruction_)) {
      if (instruction_->mnemonic == "hlt") {
        crash_.signalAdvice =
            "A C library halts on purpose: musl when its allocator finds damage, and any abort in "
            "process 1. Look for a double free or an overrun in C code, or run the program under an init "
            "process.";
      }
      return {"an instruction that only the kernel may run"};
    }
    // With all of x86's vector and tile registers, a signal frame has 11 kB.
    constexpr uint64_t largestSignalFrame = uint64_t{12} << 10U;
    const Address sp = registers_.sp();
    for (uint64_t depth = 0; depth <= largestSignalFrame; depth += 4096) {
      if (!overflowsStack(process_, sp, sp - depth)) continue;
      crash_.instruction.clear();
      crash_.evidence.emplace_back(
          "The kernel had another signal to deliver, and the stack had no room for its frame.");
      return {"the C stack overflowed", true};
    }
    if (!permits(process_, sp, true)) return {"a damaged stack pointer"};
    if (instruction_ && std::ranges::all_of(effects_.accesses, [](const MemoryAccess& each) {
          return each.address.has_value();
        }))
      crash_.signalAdvice =
          "Check each stack given to sigaltstack, and that no signal handler overwrites its own frame.";
    crash_.evidence.emplace_back(
        "The kernel gives no address if it cannot write or read the frame of a signal handler, or if the CPU "
        "refuses an "
        "instruction outright, as for a wild pointer.");
    return {"a fault with no address"};
  }

  std::string misalignedScalar() {
    if (!effects_.accesses.empty()) crash_.access = directionOf(effects_.accesses.front());
    if (!crash_.faultAddress && effects_.accesses.size() == 1)
      crash_.faultAddress = effects_.accesses.front().address;
    return concat("a misaligned access", crash_.faultAddress ? concat(" to ", *crash_.faultAddress) : "");
  }

  void explainMissingPage(Address address) {
    const Mapping* mapping = process_.mappingAt(address);
    if (mapping != nullptr && mapping->path.empty()) {
      crash_.evidence.emplace_back("That address is mapped, but the kernel had no page to put there.");
      crash_.signalAdvice =
          "See that enough huge pages are free, and look for errors of swap in the kernel's log.";
      return;
    }
    crash_.evidence.emplace_back(
        "That address is in a mapped file, and the kernel had no page for it: the file was cut short while "
        "in use, or "
        "its disk is full or failed.");
    crash_.signalAdvice =
        "Replace a mapped file by renaming a new one over it, never in place, and see that its disk has "
        "room.";
  }

  Fault badAccess(std::string_view access, Address address) {
    crash_.access = access;
    crash_.faultAddress = address;
    if (access != "jump" && overflowsStack(process_, registers_.sp(), address))
      return {"the C stack overflowed", true};
    const std::string_view verb = access.empty()      ? "an access to "
                                  : access == "write" ? "a write to "
                                  : access == "read"  ? "a read of "
                                                      : "a jump to ";
    return {concat(verb, address, ", ", placeOf(scene_, address, access), ",")};
  }

  std::string misalignedAccess(const MemoryAccess& access) {
    crash_.access = directionOf(access);
    crash_.faultAddress = access.address;
    crash_.alignment = access.alignment;
    const Address address = access.address.value_or(Address());
    crash_.evidence.push_back(concat("`", crash_.instruction, "` needs an address that is a multiple of ",
                                     access.alignment, ", and ", address, " is not."));
    return concat("a misaligned vector ", crash_.access, " at ", address);
  }

  std::string illegalInstruction() {
    // For SIGILL and SIGFPE the kernel gives the instruction's own address.
    if (crash_.instruction.starts_with("ud") || crash_.instruction.starts_with("brk")) {
      return concat("a trap that the compiler placed (`", crash_.instruction, "`)");
    }
    crash_.cpuExtension = effects_.extension;
    const std::string shown =
        crash_.instruction.empty()
            ? hexDigits(process_.memory->copy(registers_.pc(), process_.arch == Arch::AArch64 ? 4 : 8))
            : crash_.instruction;
    crash_.evidence.push_back(
        concat("The CPU refused `", shown, "`",
               effects_.extension.empty() ? "." : concat(", which needs ", effects_.extension, ".")));
    return effects_.extension.empty()
               ? "an illegal instruction"
               : concat("an instruction that needs ", effects_.extension, ", which this CPU lacks,");
  }

  /// The CPU raises the same fault for a zero divisor and for a quotient that is too large.
  std::string division() const {
    crash_.signalAdvice = "Check the divisor before this division.";
    const std::string operand = crash_.instruction.substr(crash_.instruction.find(' ') + 1);
    std::optional<uint64_t> divisor = registers_.get(std::string_view(operand));
    const std::string wide =
        operand.starts_with('e') ? concat("r", operand.substr(1)) : operand.substr(0, operand.size() - 1);
    if (const auto whole = divisor || operand.empty() ? std::nullopt : registers_.get(std::string_view(wide)))
      divisor = *whole & UINT32_MAX;
    if (!effects_.accesses.empty() && effects_.accesses.front().address) {
      divisor = process_.memory->tryNumber(effects_.accesses.front().address.value_or(Address()),
                                           effects_.accesses.front().size);
    }
    if (!divisor) return "an integer division by zero, or one that overflowed,";
    return *divisor == 0 ? "an integer division by zero" : "an integer division that overflowed";
  }

  const Scene& scene_;
  const Process& process_;
  const Registers& registers_;
  std::optional<Instruction> instruction_;
  InstructionEffects effects_;
  Crash& crash_;
};

/// A handler may end the process itself, or raise the signal again and return. The fault is then that of the
/// code that it interrupted.
Fault faultBehindHandler(const Scene& scene, const OsStack& stack, const Signal& signal, Crash& crash) {
  const auto interrupted = std::find_if(stack.top.rbegin(), stack.top.rend(),
                                        [](const NativeFrame& frame) { return !frame.atCall; });
  if (interrupted == stack.top.rend()) return {};
  FaultReader reader(scene, interrupted->registers, crash);
  const size_t handlerFrames = stack.top.rend() - interrupted - 1;
  const auto instruction = scene.code().decode(interrupted->pc());
  Signal::Cause cause = Signal::Cause::Unknown;
  if (signal.name == "SIGFPE" && instruction && instruction->mnemonic.ends_with("div")) {
    cause = Signal::Cause::IntegerDivision;
  } else if (signal.name == "SIGILL" && handlerFrames > 0) {
    cause = Signal::Cause::IllegalInstruction;
  } else if (!reader.wouldFault() ||
             (handlerFrames == 0 && signal.name != "SIGSEGV" && signal.name != "SIGBUS")) {
    return {};
  }
  Fault fault = reader.read(cause);
  fault.handlerFrames = handlerFrames;
  crash.raisedAgain = true;
  crash.evidence.push_back(concat("A signal handler caught the fault first, and then ended the process with ",
                                  signal.name,
                                  ". The fault is worked out from the instruction that it interrupted."));
  return fault;
}

}  // namespace

std::optional<int64_t> distanceFromNull(Arch arch, Address address) {
  // Linux maps nothing below 64 kB, by the usual `vm.mmap_min_addr`.
  constexpr int64_t nullRegion = int64_t{64} << 10U;
  const auto distance =
      static_cast<int64_t>(arch == Arch::I386 ? signExtend(address.value(), 32) : address.value());
  return distance > -nullRegion && distance < nullRegion ? std::optional(distance) : std::nullopt;
}

Fault describeFault(const Scene& scene, const OsStack& stack, const Signal& signal, Crash& crash) {
  crash.faultAddress = signal.faultAddress;
  if (signal.cause == Signal::Cause::Sent) return faultBehindHandler(scene, stack, signal, crash);
  FaultReader reader(scene, stack.thread->registers, crash);
  // Some writers of cores leave out the signal's details.
  const bool untold = signal.cause == Signal::Cause::Unknown &&
                      (signal.name == "SIGSEGV" || signal.name == "SIGBUS") && reader.wouldFault();
  return signal.isFault() || untold ? reader.read(signal.cause) : Fault{};
}

}  // namespace gca

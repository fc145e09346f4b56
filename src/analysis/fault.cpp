#include "analysis/fault.h"

#include <algorithm>

#include "runtime/generations.h"

namespace gca {
namespace {

constexpr uint64_t nullRegion = uint64_t{64} << 10U;

bool permits(const Process& process, Address address, bool writes) {
  const Mapping* mapping = process.mappingAt(address);
  if (mapping == nullptr) return process.moduleAt(address) != nullptr && !writes;
  return writes ? mapping->writable : mapping->readable;
}

std::string placeOf(const Scene& scene, Address address, std::string_view access) {
  const Process& process = scene.process();
  const uint64_t belowNull = (process.arch == Arch::I386 ? uint64_t{1} << 32U : 0) - address.value();
  if (!address) return "a null pointer";
  if (address.value() < nullRegion) return concat("a null pointer plus ", address.value());
  if (belowNull < nullRegion) return concat("a null pointer minus ", belowNull);
  if (process.arch == Arch::X86_64 && signExtend(address.value(), 48) != address.value())
    return "which cannot be an address";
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
  return reserved ? concat(byteSize(address - mapping->range.begin), " past the end of the Haskell heap")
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
        effects_(scene.code().effects(registers)),
        crash_(crash) {}

  /// Whether running the instruction again would fault: for when a handler has hidden the first signal.
  bool wouldFault() const { return !process_.isCode(registers_.pc()) || refusedAccess() != nullptr; }

  Fault read(Signal::Cause cause) {
    using enum Signal::Cause;
    if (const auto instruction =
            process_.isCode(registers_.pc()) ? scene_.code().decode(registers_.pc()) : std::nullopt)
      crash_.instruction = instruction->str();
    if (cause == IllegalInstruction) return {illegalInstruction()};
    if (cause == FloatingPoint) return {"a floating-point exception"};
    if (cause == IntegerDivision) return {division()};
    if (!process_.isCode(registers_.pc())) return badAccess("jump", registers_.pc());

    const auto misaligned = std::ranges::find_if(effects_.accesses, [](const MemoryAccess& access) {
      return access.alignment != 0 && access.address && !access.address->isAligned(access.alignment);
    });
    if (cause == Protection && misaligned != effects_.accesses.end()) return {misalignedAccess(*misaligned)};
    const MemoryAccess* access = refusedAccess();
    const std::optional<Address> address = crash_.faultAddress ? crash_.faultAddress
                                           : access != nullptr ? access->address
                                                               : std::nullopt;
    if (!address)
      return {crash_.instruction.starts_with("ret") ? "a return to a damaged address"
                                                    : "an instruction that the CPU refused"};
    if (access == nullptr && !effects_.accesses.empty()) access = effects_.accesses.data();
    Fault fault = badAccess(access == nullptr ? "" : access->writes ? "write" : "read", *address);
    if (cause == Misaligned) fault.description = concat("a misaligned access to ", *address);
    if (cause == BeyondFile)
      crash_.evidence.emplace_back(
          "That address is in a mapped file, past its end: the file was cut short while in use, or its disk "
          "is full.");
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
    crash_.access = access.writes ? "write" : "read";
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

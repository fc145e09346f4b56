#include "live/throws/thrower.h"

namespace gca {
namespace {

/// Each `throwTo` makes a message, whose fields are a link, the source, the target and the exception.
std::optional<Tso> senderOf(const Rts& rts, Address message, const Raise& raise) {
  const Field target = rts.layout().throwToTarget;
  if (!message.isAligned(rts.layout().word) || rts.pointerOrNull(message, target) != raise.thread)
    return std::nullopt;
  const std::vector<Address> fields = rts.memory().words({message, message + target.offset + rts.words(2)});
  if (fields.back() != raise.exception) return std::nullopt;
  for (const Address field : fields) {
    if (auto thread = field == raise.thread ? std::nullopt : Tso::read(rts, field)) return thread;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Thrower> findThrower(const Rts& rts, const OsStackWalker& walker, const OsThread& host,
                                   const Raise& raise) {
  // The caller still needs the message, so that is in a register or in one of the last frames.
  constexpr uint64_t nearestWords = 32;
  const Registers& registers = host.registers;
  std::vector<Address> held;
  for (const unsigned number : registers.platform().callingConvention().calleeSaved)
    held.emplace_back(registers.get(number).value_or(0));
  std::ranges::copy(rts.memory().words({registers.sp(), registers.sp() + rts.words(nearestWords)}),
                    std::back_inserter(held));
  std::optional<Tso> sender;
  for (size_t i = 0; i < held.size() && !sender; ++i) sender = senderOf(rts, held[i], raise);
  const auto chunk = sender ? StackChunk::read(rts, sender->stack) : std::nullopt;
  if (!chunk) return std::nullopt;
  if (sender->reason == BlockReason::BlockedOnMsgThrowTo) return Thrower{*sender, chunk->savedSp};

  // The sender shares a capability with its target, and so raises the exception itself.
  std::vector<OsStack> stacks = {walker.walk(host)};
  std::vector<Tso> threads = {*sender};
  pairWithThreads(rts, stacks, threads);
  const std::optional<Activation>& activation = stacks.front().segments.front().activation;
  if (!activation || activation->thread != 0U) return std::nullopt;
  const auto top = findRunningTop(rts, walker.code(), *sender, *chunk, *activation);
  return Thrower{*sender, top ? top->sp : Address()};
}

}  // namespace gca

#include "runtime/stacks/lost_stack.h"

#include <map>

#include "runtime/discover/haskell_code.h"
#include "runtime/stacks/stg_stack.h"
#include "support/explain.h"

namespace gca {
namespace {

/// A thread that must be on some C stack, but has not been found on one.
struct UnplacedThread {
  size_t index;
  StackChunk chunk;
  bool safeCall;
};

/// The result is keyed by the end address of each thread's stack chunk.
std::map<Address, UnplacedThread> unplacedThreads(const Rts& rts, const std::vector<OsStack>& stacks,
                                                  const std::vector<Tso>& threads) {
  std::vector<bool> placed(threads.size());
  for (const OsStack& stack : stacks) {
    for (const StackSegment& segment : stack.segments) {
      if (segment.activation && segment.activation->thread) placed[*segment.activation->thread] = true;
    }
  }
  std::map<Address, UnplacedThread> unplaced;
  for (size_t i = 0; i < threads.size(); ++i) {
    const Tso& tso = threads[i];
    const auto chunk = !placed[i] && (tso.mayBeCurrent(rts) || tso.inForeignCall())
                           ? StackChunk::read(rts, tso.stack)
                           : std::nullopt;
    if (chunk) unplaced.emplace(chunk->space.end, UnplacedThread{i, *chunk, tso.inForeignCall()});
  }
  return unplaced;
}

bool isInHaskellCode(const Rts& rts, const NativeFrame& frame) {
  const Module* module = rts.process().moduleAt(frame.place());
  if (module == nullptr || !module->image || !holdsHaskellCode(rts, *module)) return false;
  const Symbol* symbol = rts.process().symbolAt(frame.place());
  return symbol != nullptr ? isHaskellSymbol(symbol->name())
                           : !module->image->unwindTables().covers(module->toFile(frame.place()));
}

}  // namespace

void pairLostStacks(const Rts& rts, std::vector<OsStack>& stacks, const std::vector<Tso>& threads) {
  const auto isLost = [&](const OsStack& stack) {
    // A stack overflow is not a lost stack: the stack pointer is then outside a stack that is wholly in the
    // core.
    const Address sp = stack.top.empty() ? Address() : stack.top.back().sp();
    const Mapping* mapping = rts.process().mappingAt(sp);
    return !stack.problem.empty() && stack.segments.size() == 1 && mapping != nullptr && mapping->writable &&
           !rts.memory().holds(sp);
  };
  if (rts.layout().target.unregisterised || std::ranges::none_of(stacks, isLost)) return;
  std::map<Address, UnplacedThread> unplaced = unplacedThreads(rts, stacks, threads);
  for (OsStack& stack : stacks) {
    if (!isLost(stack)) continue;
    stack.problem = "its C stack is not in the core";
    const NativeFrame& last = stack.top.back();
    const Address sp = stgSp(last.registers);
    const auto found = unplaced.upper_bound(sp);
    if (found == unplaced.end()) continue;
    const UnplacedThread thread = found->second;
    if (thread.safeCall ? sp != thread.chunk.savedSp : !thread.chunk.space.contains(sp)) continue;
    unplaced.erase(found);
    explain(Topic::Frame,
            "OS thread {} has lost its C stack, but a register points into the stack of Haskell thread {}",
            stack.thread->id, threads[thread.index].id);

    Activation activation{
        last, NativeFrame{Registers(rts.process().platform)}, {}, {}, thread.index, thread.safeCall};
    std::vector<CFrame>& frames = stack.segments.front().frames;
    if (!frames.empty() && frames.back().pc == last.pc() && isInHaskellCode(rts, last)) {
      frames.pop_back();
    } else {
      activation.frame = {last.registers.calleeSavedOnly(), FoundBy::Scan, true};
      activation.unexplained = {last.sp(), last.sp() + rts.layout().word};
    }
    stack.segments.front().activation = activation;
    stack.segments.emplace_back();
  }
}

}  // namespace gca

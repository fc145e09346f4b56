#include "runtime/stacks/stg_stack.h"

#include <bit>
#include <unordered_set>

#include "support/explain.h"
#include "support/limits.h"

namespace gca {
namespace {

/// The words of a frame after its return address. Fixed frames describe themselves as RET_SMALL does.
std::optional<uint64_t> payloadWords(const Rts& rts, Address slot, const InfoTable& info) {
  const Layout& layout = rts.layout();
  const auto plus = [&](std::optional<uint64_t> count, uint64_t headerBytes) {
    return count && *count <= UINT32_MAX ? std::optional(*count + headerBytes / layout.word - 1)
                                         : std::nullopt;
  };
  switch (info.type) {
    case ClosureType::RET_BIG:
      return plus(rts.memory().tryNumber(rts.largeBitmap(info), layout.word), layout.word);
    case ClosureType::RET_FUN:
      return plus(rts.tryNumber(slot, layout.retFunSize), layout.retFunHeaderSize);
    case ClosureType::RET_BCO: {
      const Closure code = rts.closureAt(rts.pointerOrNull(slot + layout.word));
      if (code.type() != ClosureType::BCO) return std::nullopt;
      return plus(rts.memory().tryNumber(code.address + layout.bcoHeaderSize, layout.word), rts.words(2));
    }
    case ClosureType::RET_DYN: {
      const auto liveness = rts.tryNumber(slot, layout.retDynLiveness);
      if (!liveness) return std::nullopt;
      return plus(layout.retDynBitmapWords + layout.retDynRegisterWords +
                      bitsUnder(*liveness, layout.retDynNonPointerBits) +
                      bitsUnder(*liveness, layout.retDynPointerBits),
                  layout.retDynHeaderSize);
    }
    default:
      return layout.bitmapWords(info.bitmap);
  }
}

bool endsChunk(ClosureType type) {
  return type == ClosureType::STOP_FRAME || type == ClosureType::UNDERFLOW_FRAME;
}

/// Whether valid frames follow from `slot`: either `enough` of them, or all up to the end of the chunk.
bool startsSoundFrames(const Rts& rts, Address slot, Address end, uint64_t enough = 8) {
  for (uint64_t i = 0; i < enough; ++i) {
    const auto frame = stgFrameAt(rts, slot, end);
    if (!frame) return false;
    if (endsChunk(frame->info->type)) return true;
    slot += rts.words(frame->words);
  }
  return true;
}

std::string whyNoFrame(const Rts& rts, Address slot) {
  const auto word = rts.memory().tryPointer(slot);
  if (!word) return formatText("the stack at {} is not in the core", slot);
  const Module* module = rts.process().moduleAt(*word);
  if (module != nullptr && !module->image)
    return formatText("the size of the frame at {} is in {}, which is missing", slot, baseName(module->path));
  return formatText("the word at {}, {}, is not a return address, so the stack is damaged", slot, *word);
}

}  // namespace

std::optional<StackChunk> StackChunk::read(const Rts& rts, Address pointer) {
  const Layout& layout = rts.layout();
  const Closure closure = rts.closureAt(pointer);
  // A garbage collection may have stopped halfway through copying the chunk. The original is then still
  // intact, although the parallel collector has made it a WHITEHOLE.
  if (closure.type() != ClosureType::STACK && closure.type() != ClosureType::WHITEHOLE) return std::nullopt;
  for (const Address object : {closure.address, rts.untag(pointer)}) {
    const Address begin = object + layout.stackHeaderSize;
    const StackChunk chunk{object,
                           {begin, begin + rts.words(rts.tryNumber(object, layout.stackSize).value_or(0))},
                           rts.pointerOrNull(object, layout.stackSp)};
    if (chunk.savedSp < begin || chunk.savedSp > chunk.space.end || !chunk.savedSp.isAligned(layout.word))
      continue;
    // Check all frames of a copy. Only an object that fits in a block is ever copied, which bounds their
    // number.
    if (object == rts.untag(pointer) ||
        startsSoundFrames(rts, chunk.savedSp, chunk.space.end, layout.blockSize()))
      return chunk;
  }
  return std::nullopt;
}

std::optional<StgFrame> stgFrameAt(const Rts& rts, Address slot, Address end) {
  const auto returnAddress = slot < end ? rts.memory().tryPointer(slot) : std::nullopt;
  const InfoTable* info = returnAddress ? rts.info(*returnAddress) : nullptr;
  if (info == nullptr || !isFrame(info->type)) return std::nullopt;
  const auto payload = payloadWords(rts, slot, *info);
  if (!payload) return std::nullopt;
  const uint64_t bytes = rts.words(1 + *payload);
  const bool fits = endsChunk(info->type) ? bytes == end - slot : bytes < end - slot;
  return fits ? std::optional(StgFrame{slot, info, 1 + *payload}) : std::nullopt;
}

std::optional<Address> findSoundFrames(const Rts& rts, Address from, const StackChunk& chunk) {
  constexpr uint64_t longestSearch = uint64_t{1} << 20U;
  std::optional<Address> found;
  rts.memory().scanWords({from, std::min(chunk.space.end, from + longestSearch)}, [&](Address slot, Address) {
    if (startsSoundFrames(rts, slot, chunk.space.end)) found = slot;
    return !found;
  });
  return found;
}

WalkEnd walkStgStack(const Rts& rts, StackChunk chunk, Address sp, Visitor<const StgFrame&> visit) {
  WalkEnd end;
  std::unordered_set<Address> earlierChunks;
  uint64_t skipped = 0;
  for (uint64_t steps = 0; steps < limits::stackFrames; ++steps) {
    auto frame = stgFrameAt(rts, sp, chunk.space.end);
    if (frame && frame->info->type != ClosureType::UNDERFLOW_FRAME) {
      frame->skippedWords = std::exchange(skipped, 0);
      if (!visit(*frame)) return {};
      end.reachedStop = frame->info->type == ClosureType::STOP_FRAME;
      if (end.reachedStop) return end;
      sp += rts.words(frame->words);
      continue;
    }
    if (!frame) {
      const auto resumed = findSoundFrames(rts, sp + rts.words(1), chunk);
      // Damage to the end of a chunk may have spared its last word, which links to the next one.
      const Address underflow = chunk.underflowSlot(rts.layout());
      const bool linked = !resumed && underflow >= sp &&
                          StackChunk::read(rts, rts.pointerOrNull(underflow, rts.layout().underflowNext));
      if (end.problem.empty() || (!resumed && !linked)) end.problem = whyNoFrame(rts, sp);
      if (!resumed && !linked) return end;
      explain(Topic::Frame, "no Haskell frame is at {}{}{}", sp,
              resumed ? ": a search found sound ones at " : ": the link to the next chunk is sound at ",
              resumed.value_or(underflow));
      const uint64_t words = (resumed.value_or(chunk.space.end) - sp) / rts.layout().word;
      skipped += words;
      steps += words;
      sp = resumed.value_or(underflow);
      if (resumed) continue;
    }
    earlierChunks.insert(chunk.object);
    const Address link = rts.pointerOrNull(sp, rts.layout().underflowNext);
    const auto next = StackChunk::read(rts, link);
    if (!next) return {false, formatText("the next stack chunk, at {}, is damaged or not in the core", link)};
    if (earlierChunks.contains(next->object))
      return {false, formatText("the stack chunks form a cycle at {}", link)};
    chunk = *next;
    sp = chunk.savedSp;
  }
  return {false,
          formatText("it has more than {}, which is past the limit", counted(limits::stackFrames, "frame"))};
}

}  // namespace gca

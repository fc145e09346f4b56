#include "runtime/heap/closure_layout.h"

namespace gca {
namespace {

/// Each loop stops where memory ends, so that a corrupt count cannot make it run on.
bool visitWords(const Rts& rts, Address first, uint64_t count, FieldVisitor visit) {
  for (uint64_t i = 0; i < count; ++i) {
    const Address field = first + rts.words(i);
    if (!rts.memory().holds(field)) throw MissingMemory(field);
    if (!visit(field)) return false;
  }
  return true;
}

/// In a bitmap, 0 marks a pointer.
bool visitSmallBitmap(const Rts& rts, uint64_t bitmap, Address first, uint64_t count, FieldVisitor visit) {
  const Layout& layout = rts.layout();
  uint64_t bits = layout.bitmapBits(bitmap);
  for (uint64_t i = 0; i < std::min(count, layout.bitmapWords(bitmap)); ++i, bits >>= 1U) {
    if ((bits & 1U) == 0 && !visit(first + rts.words(i))) return false;
  }
  return true;
}

bool visitLargeBitmap(const Rts& rts, Address bitmap, Address first, uint64_t count, FieldVisitor visit) {
  const unsigned word = rts.layout().word;
  count = std::min(count, rts.memory().number(bitmap, word));
  for (uint64_t i = 0; i < count; ++i) {
    if ((rts.memory().number(bitmap + word + i / 8, 1) >> (i % 8) & 1U) == 0 && !visit(first + rts.words(i)))
      return false;
  }
  return true;
}

/// Visits the arguments that are waiting for a function. Only the function says which of them are pointers.
bool visitArguments(const Rts& rts, Address functionField, Address first, uint64_t count,
                    FieldVisitor visit) {
  const Layout& layout = rts.layout();
  if (!visit(functionField)) return false;
  const Closure function = rts.closureAt(rts.memory().pointer(functionField));
  if (function.type() == ClosureType::BCO)
    return visitLargeBitmap(rts, function.address + layout.bcoHeaderSize, first, count, visit);
  if (!isFunction(function.type())) return true;
  const Address table = rts.infoStart(*function.info, layout.funInfoSize);
  const uint64_t type = rts.number(table, layout.funInfoType);
  if (type == layout.argGen)
    return visitSmallBitmap(rts, rts.number(table, layout.funInfoBitmap), first, count, visit);
  if (type == layout.argGenBig) {
    const Field field = layout.funInfoBitmapOffset ? layout.funInfoBitmapOffset : layout.funInfoBitmap;
    return visitLargeBitmap(rts, rts.infoReference(*function.info, layout.funInfoSize, field), first, count,
                            visit);
  }
  const auto pattern = layout.argumentPatterns.find(type);
  if (pattern == layout.argumentPatterns.end()) return true;
  for (size_t i = 0; i < std::min<uint64_t>(count, pattern->second.size()); ++i) {
    if (pattern->second[i] == 'P' && !visit(first + rts.words(i))) return false;
  }
  return true;
}

bool visitFrames(const Rts& rts, AddressRange frames, bool endsChunk, Visitor<const StgFrame&> visit) {
  // A captured piece of stack has no last frame to close it.
  const Address end = frames.end + (endsChunk ? 0 : 1);
  for (Address slot = frames.begin; slot < frames.end;) {
    const auto frame = stgFrameAt(rts, slot, end);
    if (!frame) throw MissingMemory(slot);
    if (!visit(*frame)) return false;
    slot += rts.words(frame->words);
  }
  return true;
}

bool visitTransactionEntries(const Rts& rts, Address chunk, FieldVisitor visit) {
  const Layout& layout = rts.layout();
  if (!visit(chunk + layout.trecChunkPrevious.offset)) return false;
  const uint64_t count = std::min(rts.number(chunk, layout.trecChunkCount), layout.trecChunkCapacity);
  for (uint64_t i = 0; i < count; ++i) {
    const Address entry = chunk + layout.trecChunkFirstEntry.offset + i * layout.trecEntrySize;
    if (!visitWords(rts, entry, Layout::trecEntryPointers, visit)) return false;
  }
  return true;
}

/// The threaded runtime locks an MVar by giving it the header of a WHITEHOLE. Its payload still starts with
/// the head and tail of its queue of waiting threads.
bool isLockedMVar(const Rts& rts, const Closure& closure) {
  if (closure.type() != ClosureType::WHITEHOLE || rts.isStatic(closure.address)) return false;
  const auto isEndOfQueue = [&](uint64_t index) {
    const Closure end = rts.valueAt(rts.pointerOrNull(rts.payload(closure.address, index)));
    if (end.type() == ClosureType::PRIM) return true;
    return isConstructor(end.type()) && rts.isStatic(end.address) &&
           rts.constructorName(*end.info) == "END_TSO_QUEUE";
  };
  return isEndOfQueue(0) && isEndOfQueue(1) &&
         rts.closureAt(rts.pointerOrNull(closure.address, rts.layout().mvarValue));
}

}  // namespace

std::optional<Elements> elementsOf(const Rts& rts, const Closure& array) {
  const Layout& layout = rts.layout();
  const bool small = isSmallArray(array.type());
  if (!small && !isArray(array.type())) return std::nullopt;
  return Elements{array.address + (small ? layout.smallArrayHeaderSize : layout.arrayHeaderSize),
                  rts.number(array.address, small ? layout.smallArrayCount : layout.arrayCount)};
}

std::optional<std::string> tryBytesOf(const Rts& rts, const Closure& array, uint64_t most) {
  const auto size = rts.tryNumber(array.address, rts.layout().byteArraySize);
  if (array.type() != ClosureType::ARR_WORDS || !size) return std::nullopt;
  std::string bytes =
      rts.memory().copy(array.address + rts.layout().byteArrayHeaderSize, std::min(*size, most));
  return bytes.size() == std::min(*size, most) ? std::optional(std::move(bytes)) : std::nullopt;
}

uint64_t closureBytes(const Rts& rts, const Closure& closure) {
  const Layout& layout = rts.layout();
  const ClosureType type = closure.type();
  const auto counted = [&](uint64_t header, Field count) {
    return header + rts.words(rts.number(closure.address, count));
  };
  if (isLockedMVar(rts, closure)) return layout.mvarValue.offset + layout.word;
  if (isArray(type)) return counted(layout.arrayHeaderSize, layout.arraySize);
  if (isSmallArray(type)) return counted(layout.smallArrayHeaderSize, layout.smallArrayCount);
  switch (type) {
    case ClosureType::Invalid:
      return 0;
    case ClosureType::THUNK_SELECTOR:
      return layout.thunkHeaderSize + layout.word;
    case ClosureType::IND:
    case ClosureType::IND_STATIC:
    case ClosureType::BLACKHOLE:
      return layout.headerSize + layout.word;
    case ClosureType::AP:
      return counted(layout.apHeaderSize, layout.apArguments);
    case ClosureType::PAP:
      return counted(layout.papHeaderSize, layout.papArguments);
    case ClosureType::AP_STACK:
      return counted(layout.apStackHeaderSize, layout.apStackSize);
    case ClosureType::CONTINUATION:
      return counted(layout.continuationHeaderSize, layout.continuationSize);
    case ClosureType::STACK:
      return counted(layout.stackHeaderSize, layout.stackSize);
    case ClosureType::BCO:
      return counted(0, layout.bcoWords);
    case ClosureType::TSO:
      return layout.tsoSize;
    case ClosureType::TREC_CHUNK:
      return layout.trecChunkFirstEntry.offset + layout.trecChunkCapacity * layout.trecEntrySize;
    case ClosureType::ARR_WORDS:
      return layout.byteArrayHeaderSize +
             Address(rts.number(closure.address, layout.byteArraySize)).alignedUp(layout.word).value();
    default:
      return (isThunk(type) ? layout.thunkHeaderSize : layout.headerSize) +
             rts.words(uint64_t{closure.info->pointers} + closure.info->nonPointers);
  }
}

bool forEachCapturedFrame(const Rts& rts, const Closure& closure, Visitor<const StgFrame&> visit) {
  const Layout& layout = rts.layout();
  const uint64_t header =
      closure.type() == ClosureType::AP_STACK ? layout.apStackHeaderSize : layout.continuationHeaderSize;
  return visitFrames(rts, {closure.address + header, closure.address + closureBytes(rts, closure)}, false,
                     visit);
}

bool forEachPointer(const Rts& rts, const Closure& closure, FieldVisitor visit) {
  const Layout& layout = rts.layout();
  const Address at = closure.address;
  const ClosureType type = closure.type();
  const auto fields = [&](std::initializer_list<Field> list) {
    return std::ranges::all_of(list, [&](Field field) { return !field || visit(at + field.offset); });
  };
  const auto visitFrame = [&](const StgFrame& frame) { return forEachPointer(rts, frame, visit); };
  if (const auto array = elementsOf(rts, closure)) return visitWords(rts, array->first, array->count, visit);
  if (isIndirection(type) || type == ClosureType::BLACKHOLE) return fields({layout.indirectee});
  if (isFrame(type)) return true;
  if (isLockedMVar(rts, closure)) return fields({layout.mvarHead, layout.mvarValue});
  switch (type) {
    case ClosureType::Invalid:
    case ClosureType::ARR_WORDS:
    case ClosureType::COMPACT_NFDATA:
      return true;
    case ClosureType::THUNK_SELECTOR:
      return fields({layout.selectee});
    case ClosureType::AP:
      return visitArguments(rts, at + layout.apFunction.offset, at + layout.apHeaderSize,
                            rts.number(at, layout.apArguments), visit);
    case ClosureType::PAP:
      return visitArguments(rts, at + layout.papFunction.offset, at + layout.papHeaderSize,
                            rts.number(at, layout.papArguments), visit);
    case ClosureType::AP_STACK:
      return fields({layout.apStackFunction}) && forEachCapturedFrame(rts, closure, visitFrame);
    case ClosureType::CONTINUATION:
      return forEachCapturedFrame(rts, closure, visitFrame);
    case ClosureType::STACK:
      if (const auto chunk = StackChunk::read(rts, at))
        return visitFrames(rts, {chunk->savedSp, chunk->space.end}, true, visitFrame);
      return true;
    case ClosureType::BCO:
      return fields({layout.bcoInstructions, layout.bcoLiterals, layout.bcoPointers});
    case ClosureType::WEAK:
      return fields({layout.weakCFinalizers, layout.weakKey, layout.weakValue, layout.weakFinalizer});
    case ClosureType::TSO:
      return fields({layout.tsoStack, layout.tsoTrec, layout.tsoBlockedExceptions, layout.tsoBlockingQueues,
                     layout.tsoLabel});
    case ClosureType::TREC_CHUNK:
      return visitTransactionEntries(rts, at, visit);
    default:
      return visitWords(rts, at + (isThunk(type) ? layout.thunkHeaderSize : layout.headerSize),
                        closure.info->pointers, visit);
  }
}

bool forEachPointer(const Rts& rts, const StgFrame& frame, FieldVisitor visit) {
  const Layout& layout = rts.layout();
  const Address payload = frame.slot + layout.word;
  switch (frame.info->type) {
    case ClosureType::RET_BIG:
      return visitLargeBitmap(rts, rts.largeBitmap(*frame.info), payload, frame.words - 1, visit);
    case ClosureType::RET_FUN:
      return visitArguments(rts, frame.slot + layout.retFunFunction.offset,
                            frame.slot + layout.retFunHeaderSize, rts.number(frame.slot, layout.retFunSize),
                            visit);
    case ClosureType::RET_BCO:
      return visitArguments(rts, payload, payload + layout.word, frame.words - 2, visit);
    case ClosureType::RET_DYN: {
      const uint64_t liveness = rts.number(frame.slot, layout.retDynLiveness);
      const uint64_t last = bitsUnder(liveness, layout.retDynPointerBits);
      return visitSmallBitmap(rts, liveness << layout.bitmapBitsShift | layout.retDynBitmapWords,
                              frame.slot + layout.retDynHeaderSize, layout.retDynBitmapWords, visit) &&
             visitWords(rts, frame.slot + rts.words(frame.words - last), last, visit);
    }
    default:
      return visitSmallBitmap(rts, frame.info->bitmap, payload, frame.words - 1, visit);
  }
}

}  // namespace gca

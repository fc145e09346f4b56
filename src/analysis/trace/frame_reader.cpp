#include "analysis/trace/frame_reader.h"

namespace gca {

bool sequencesIo(const Name& name) {
  return name.module.starts_with("GHC.") && name.module.ends_with(".Base") &&
         (name.function == "bindIO" || name.function == "thenIO");
}

FrameReader::FrameReader(const Rts& rts, const Disassembler& code, NameBytecode nameBytecode, Namer* namer)
    : rts_(rts),
      nameBytecode_(std::move(nameBytecode)),
      namer_(namer),
      linksGhci_(std::ranges::any_of(
          rts.process().modules,
          [](const Module& module) { return baseName(module.path).starts_with("libHSghci-"); })),
      annotations_(rts, code) {}

Closure FrameReader::functionIn(Address field) const {
  const Layout& layout = rts_.layout();
  const Closure held = rts_.valueAt(rts_.pointerOrNull(field));
  if (held.type() != ClosureType::PAP && held.type() != ClosureType::AP) return held;
  return rts_.valueAt(rts_.pointerOrNull(
      held.address, held.type() == ClosureType::PAP ? layout.papFunction : layout.apFunction));
}

Address FrameReader::handlerIn(Address field) const {
  Closure handler = rts_.valueAt(rts_.pointerOrNull(field));
  if (handler.type() == ClosureType::PAP)
    handler = rts_.valueAt(rts_.pointerOrNull(handler.address, rts_.layout().papFunction));
  return isFunction(handler.type()) || isThunk(handler.type()) ? handler.info->pointer : Address();
}

/// Without a symbol, a `-forig-thunk-info` frame is recognised by its shape: no other frame of the runtime
/// holds a thunk's info pointer and lies on top of an update frame.
Address FrameReader::originalThunk(const StgFrame& frame) const {
  const Layout& layout = rts_.layout();
  if (frame.info->type != ClosureType::RET_SMALL ||
      layout.bitmapWords(frame.info->bitmap) != layout.headerSize / layout.word ||
      layout.bitmapBits(frame.info->bitmap) == 0)
    return {};
  const Site* site = namer_ == nullptr ? nullptr : namer_->haskell(*frame.info).get();
  if (site != nullptr && site->owner != Owner::Runtime) return {};
  const InfoTable* thunk = rts_.info(rts_.pointerOrNull(rts_.payload(frame.slot, 0)));
  const InfoTable* below = rts_.info(rts_.pointerOrNull(frame.slot + rts_.words(frame.words)));
  const bool isOnUpdate = below != nullptr && below->type == ClosureType::UPDATE_FRAME;
  const bool hasSymbol = site != nullptr && site->name.symbol.starts_with("stg_orig_thunk_info");
  return thunk != nullptr && isThunk(thunk->type) && (isOnUpdate || hasSymbol) ? thunk->pointer : Address();
}

const Name* FrameReader::bytecodeOf(const StgFrame& frame) const {
  const auto maySequenceIo = [&] {
    return frame.words == 2 &&
           (namer_ == nullptr ? linksGhci_ : sequencesIo(namer_->haskell(*frame.info)->name));
  };
  if (frame.info->type != ClosureType::RET_BCO && !maySequenceIo()) return nullptr;
  const Closure code = functionIn(frame.slot + rts_.words(1));
  return code.type() == ClosureType::BCO ? nameBytecode_(code.address) : nullptr;
}

RawFrame FrameReader::read(const StgFrame& frame) {
  const Layout& layout = rts_.layout();
  const ClosureType type = frame.info->type;
  FrameCode code{.infoPointer = frame.info->pointer};
  if (type == ClosureType::CATCH_FRAME) {
    code.handler = handlerIn(frame.slot + layout.catchHandler.offset);
  } else if (type == ClosureType::CATCH_STM_FRAME) {
    code.handler = handlerIn(frame.slot + layout.catchStmHandler.offset);
  } else if (type == ClosureType::ANN_FRAME) {
    code.annotation = std::make_shared<Annotation>(annotations_.read(frame.slot));
  } else if (type == ClosureType::RET_FUN) {
    const Closure function = functionIn(frame.slot + layout.retFunFunction.offset);
    if (isFunction(function.type())) code.savedCode = function.info->pointer;
  } else {
    code.savedCode = originalThunk(frame);
    if (!code.savedCode) code.bytecode = bytecodeOf(frame);
  }
  return {std::move(code),    frame.slot,         type, static_cast<uint32_t>(frame.words),
          frame.skippedWords, frame.omittedBefore};
}

FrameCode FrameReader::readForProfile(const StgFrame& frame) {
  if (frame.info->type != ClosureType::ANN_FRAME)
    return {.infoPointer = frame.info->pointer, .bytecode = bytecodeOf(frame)};
  Annotation annotation = annotations_.read(frame.slot);
  const std::string constant = annotation.text.constantPart();
  annotation.text = {constant, constant};
  std::shared_ptr<const Annotation>& shared = profileAnnotations_[{constant, annotation.thunk}];
  if (!shared) shared = std::make_shared<Annotation>(std::move(annotation));
  return {.infoPointer = frame.info->pointer, .annotation = shared};
}

}  // namespace gca

#include "values/strings.h"

#include "runtime/control_flow.h"

namespace gca {
namespace {

std::optional<std::string> constantTextAt(const Rts& rts, Address address, size_t longest) {
  const Mapping* mapping = rts.process().mappingAt(address);
  if (!rts.isStatic(address) || (mapping != nullptr && mapping->writable) || rts.info(address) != nullptr)
    return std::nullopt;
  auto text = rts.memory().text(address, longest);
  return text && !text->empty() && isPlainText(*text) ? text : std::nullopt;
}

}  // namespace

std::optional<std::string> textUsedBy(const Rts& rts, const Disassembler& code, Address entry,
                                      size_t longest) {
  for (const Address used : addressesUsedBy(rts, code, entry)) {
    if (auto text = constantTextAt(rts, used, longest)) return text;
  }
  return std::nullopt;
}

/// The thunk's code loads the bytes, or from GHC 9.6 on its closure points at them.
std::optional<std::string> unevaluatedLiteral(const Rts& rts, const Disassembler& code, const Closure& thunk,
                                              size_t longest) {
  const bool topLevel = thunk.type() == ClosureType::THUNK_STATIC;
  // Without optimisation a literal in a function is a thunk on the heap, with no free variable.
  if (!topLevel && (thunk.type() != ClosureType::THUNK || thunk.info->pointers + thunk.info->nonPointers > 0))
    return std::nullopt;
  auto text = textUsedBy(rts, code, thunk.info->entry, longest);
  return text || !topLevel ? text
                           : constantTextAt(rts, rts.pointerOrNull(rts.literalSlot(thunk.address)), longest);
}

std::optional<std::string> stringLiteralAt(const Rts& rts, const Disassembler& code, Address pointer,
                                           size_t longest) {
  Closure thunk = rts.closureAt(pointer);
  // An evaluated top-level thunk keeps its original header in its last field.
  if (rts.isStatic(thunk.address) && (isIndirection(thunk.type()) || thunk.type() == ClosureType::BLACKHOLE))
    thunk.info = rts.info(rts.pointerOrNull(rts.payload(thunk.address, Layout::staticThunkWords - 1)));
  auto literal = unevaluatedLiteral(rts, code, thunk, longest);
  if (!literal) return std::nullopt;
  // `"prefix" ++ rest` loads a literal too, but also refers to the rest, or builds a thunk for it.
  for (const Address used : addressesUsedBy(rts, code, thunk.info->entry)) {
    if (!rts.isStatic(used) || used == thunk.address) continue;
    const InfoTable* info = rts.info(used) != nullptr ? rts.info(used) : rts.closureAt(used).info;
    if (info != nullptr && !isFunction(info->type) && !isFrame(info->type)) return std::nullopt;
  }
  return literal;
}

std::string readString(const Rts& rts, const Disassembler& code, Constructors& constructors, Address pointer,
                       size_t longest) {
  const auto literal = stringLiteralAt(rts, code, pointer, longest);
  return literal ? *literal : constructors.text(rts.valueAt(pointer), longest).str();
}

}  // namespace gca

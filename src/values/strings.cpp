#include "values/strings.h"

#include "runtime/control_flow.h"

namespace gca {

/// The thunk's code loads the bytes, or from GHC 9.6 on its closure points at them.
std::optional<std::string> unevaluatedLiteral(const Rts& rts, const Disassembler& code, const Closure& thunk,
                                              size_t longest) {
  const bool topLevel = thunk.type() == ClosureType::THUNK_STATIC;
  // Without optimisation a literal in a function is a thunk on the heap, with no free variable.
  if (!topLevel && (thunk.type() != ClosureType::THUNK || thunk.info->pointers + thunk.info->nonPointers > 0))
    return std::nullopt;
  std::vector<Address> candidates = addressesUsedBy(rts, code, thunk.info->entry);
  if (topLevel) candidates.push_back(rts.pointerOrNull(rts.literalSlot(thunk.address)));
  for (const Address candidate : candidates) {
    const Mapping* mapping = rts.process().mappingAt(candidate);
    if (!rts.isStatic(candidate) || (mapping != nullptr && mapping->writable) ||
        rts.info(candidate) != nullptr)
      continue;
    auto text = rts.memory().text(candidate, longest);
    if (text && !text->empty() && isPlainText(*text)) return text;
  }
  return std::nullopt;
}

Constructors::Text readString(const Rts& rts, const Disassembler& code, Constructors& constructors,
                              const Closure& value, size_t longest) {
  auto literal = unevaluatedLiteral(rts, code, value, longest);
  if (!literal) return constructors.text(value, longest);
  // `"prefix" ++ rest` loads a literal too, but also refers to the rest, or builds a thunk for it.
  const bool continues =
      std::ranges::any_of(addressesUsedBy(rts, code, value.info->entry), [&](Address used) {
        const InfoTable* info = !rts.isStatic(used) ? nullptr
                                : rts.process().isCode(used) && rts.info(used) != nullptr
                                    ? rts.info(used)
                                    : rts.closureAt(used).info;
        return info != nullptr && info != value.info && !isFunction(info->type) && !isFrame(info->type);
      });
  return continues ? Constructors::Text{} : Constructors::Text{std::move(*literal), true};
}

}  // namespace gca

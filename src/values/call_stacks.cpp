#include "values/call_stacks.h"

#include <set>

#include "runtime/control_flow.h"

namespace gca {
namespace {

constexpr size_t longestCallSiteText = 1024;
constexpr uint32_t locationFields = 7;

}  // namespace

/// A string literal is a top-level thunk. Its code loads the bytes, or from 9.6 on its closure points at
/// them.
std::optional<std::string> CallStackReader::literalOf(const Closure& thunk) const {
  if (thunk.type() != ClosureType::THUNK_STATIC) return std::nullopt;
  std::vector<Address> candidates = addressesUsedBy(rts_, code_, thunk.info->entry);
  candidates.push_back(rts_.memory().pointer(rts_.literalSlot(thunk.address)));
  for (const Address candidate : candidates) {
    const Mapping* mapping = rts_.process().mappingAt(candidate);
    if (!rts_.isStatic(candidate) || (mapping != nullptr && mapping->writable) ||
        rts_.info(candidate) != nullptr)
      continue;
    auto text = rts_.memory().text(candidate, longestCallSiteText);
    if (text && !text->empty() && isPlainText(*text)) return text;
  }
  return std::nullopt;
}

std::optional<std::string> CallStackReader::stringOf(Closure value) {
  if (value.type() == ClosureType::THUNK_STATIC) return literalOf(value);
  const std::string text = constructors_.text(value, longestCallSiteText).str();
  return text.empty() ? std::nullopt : std::optional(text);
}

std::shared_ptr<const CallSite> CallStackReader::siteOf(const Closure& function, const Closure& location) {
  if (!constructors_.isStandard(location, "SrcLoc", locationFields)) return nullptr;
  const auto [entry, isNew] = byLocation_.try_emplace(location.address);
  if (!isNew) return entry->second;
  // Its fields are the package, the module, the file, and the start and the end as line and column.
  const Closure line = constructors_.field(location, 3);
  const Closure column = constructors_.field(location, 4);
  const auto name = stringOf(function);
  const auto file = stringOf(constructors_.field(location, 2));
  if (!name || !file || !constructors_.isStandard(line, "I#", 0) ||
      !constructors_.isStandard(column, "I#", 0))
    return nullptr;
  return entry->second = std::make_shared<CallSite>(
             CallSite{*name, *file, constructors_.word(line, 0), constructors_.word(column, 0)});
}

/// A call pushes lazily, with a thunk that holds the rest of the stack and builds one PushCallStack.
std::shared_ptr<const CallSite> CallStackReader::pushedBy(const InfoTable& thunk) {
  const auto [entry, isNew] = byThunk_.try_emplace(&thunk);
  if (!isNew) return entry->second;
  std::set<Address> pushes;
  std::set<Address> locations;
  std::set<Address> others;
  for (const Address used : addressesUsedBy(rts_, code_, thunk.entry)) {
    if (!rts_.isStatic(used)) continue;
    if (const InfoTable* info = rts_.info(used)) {
      if (constructors_.isStandard({used, info}, "PushCallStack", 3)) pushes.insert(used);
      if (!isFrame(info->type) && !constructors_.isStandard({used, info}, "PushCallStack", 3)) return nullptr;
    } else if (const Closure closure = rts_.closureAt(used)) {
      (constructors_.isStandard(closure, "SrcLoc", locationFields) ? locations : others).insert(used);
    }
  }
  if (pushes.size() != 1 || locations.size() != 1 || others.size() != 1) return nullptr;
  auto site = siteOf(rts_.valueAt(*others.begin()), rts_.valueAt(*locations.begin()));
  return byThunk_[&thunk] = std::move(site);
}

std::optional<PushedCall> CallStackReader::top(Closure value) {
  try {
    if (constructors_.isStandard(value, "FreezeCallStack", 1)) value = constructors_.field(value, 0);
    PushedCall call;
    if (constructors_.isStandard(value, "PushCallStack", 3)) {
      call = {siteOf(constructors_.field(value, 0), constructors_.field(value, 1)),
              constructors_.field(value, 2)};
    } else if (value.type() == ClosureType::THUNK_1_0 && (call.site = pushedBy(*value.info))) {
      call.rest = rts_.valueAt(rts_.memory().pointer(value.address + rts_.layout().thunkHeaderSize));
      // Nothing is pushed on a frozen stack.
      if (constructors_.isStandard(call.rest, "FreezeCallStack", 1) &&
          constructors_.isStandard(constructors_.field(call.rest, 0), "PushCallStack", 3))
        return top(call.rest);
    }
    return call.site ? std::optional(call) : std::nullopt;
  } catch (const MissingMemory&) {
    return std::nullopt;
  }
}

}  // namespace gca

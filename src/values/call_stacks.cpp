#include "values/call_stacks.h"

#include <set>

#include "runtime/control_flow.h"
#include "runtime/src_loc.h"
#include "values/strings.h"

namespace gca {
namespace {

constexpr size_t longestCallSiteText = 1024;

}  // namespace

std::optional<std::string> CallStackReader::stringOf(Closure value) {
  if (value.type() == ClosureType::THUNK_STATIC)
    return unevaluatedLiteral(rts_, code_, value, longestCallSiteText);
  const std::string text = constructors_.text(value, longestCallSiteText).str();
  return text.empty() ? std::nullopt : std::optional(text);
}

bool CallStackReader::isLocation(const Closure& closure) {
  return closure && SrcLocFields::fit(*closure.info) &&
         constructors_.isStandard(closure, "SrcLoc", closure.info->pointers);
}

std::optional<uint64_t> CallStackReader::numberIn(const Closure& location, unsigned field) {
  if (field >= location.info->pointers) return constructors_.word(location, field - location.info->pointers);
  const Closure box = constructors_.field(location, field);
  return constructors_.isStandard(box, "I#", 0) ? std::optional(constructors_.word(box, 0)) : std::nullopt;
}

std::shared_ptr<const CallSite> CallStackReader::siteOf(const Closure& function, const Closure& location) {
  if (!isLocation(location)) return nullptr;
  const auto [entry, isNew] = byLocation_.try_emplace(location.address);
  if (!isNew) return entry->second;
  const auto name = stringOf(function);
  const auto file = stringOf(constructors_.field(location, SrcLocFields::File));
  const auto line = numberIn(location, SrcLocFields::StartLine);
  const auto column = numberIn(location, SrcLocFields::StartColumn);
  if (!name || !file || !line || !column) return nullptr;
  return entry->second = std::make_shared<CallSite>(CallSite{*name, *file, *line, *column});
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
      (isLocation(closure) ? locations : others).insert(used);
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

#include "values/call_stacks.h"

#include <set>

#include "runtime/control_flow.h"
#include "runtime/src_loc.h"
#include "values/strings.h"

namespace gca {
namespace {

constexpr size_t longestCallSiteText = 1024;

/// The addresses used by the code at `entry` and by the return points that it pushes. GHC 9.14 evaluates the
/// rest of a call stack by calling the runtime, so no jump leads to the continuation.
std::set<Address> addressesUsedWithReturns(const Rts& rts, const Disassembler& code, Address entry) {
  std::set<Address> used;
  for (const Address address : addressesUsedBy(rts, code, entry)) {
    used.insert(address);
    const InfoTable* info = rts.isStatic(address) ? rts.info(address) : nullptr;
    if (info == nullptr || info->type != ClosureType::RET_SMALL) continue;
    const std::vector<Address> more = addressesUsedBy(rts, code, info->entry);
    used.insert(more.begin(), more.end());
  }
  return used;
}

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

/// A call site pushes its entry lazily, with a thunk that holds the rest of the stack and builds one
/// PushCallStack.
std::shared_ptr<const CallSite> CallStackReader::pushedBy(const InfoTable& thunk, bool isInner) {
  const auto [entry, isNew] = byThunk_.try_emplace(&thunk);
  if (!isNew) return entry->second;
  std::set<Address> pushes;
  std::set<Address> locations;
  std::set<Address> others;
  std::set<const InfoTable*> built;
  for (const Address used : addressesUsedWithReturns(rts_, code_, thunk.entry)) {
    if (!rts_.isStatic(used)) continue;
    if (const InfoTable* info = rts_.info(used)) {
      if (constructors_.isStandard({used, info}, "PushCallStack", 3))
        pushes.insert(used);
      else if (!isFrame(info->type))
        built.insert(info);
    } else if (const Closure closure = rts_.closureAt(used)) {
      (isLocation(closure) ? locations : others).insert(used);
    }
  }
  // GHC 9.14 wraps that thunk in another, which only builds it and enters it.
  if (built.size() == 1 && pushes.empty() && locations.empty() && others.empty()) {
    const InfoTable& inner = **built.begin();
    const bool onlyEnters = inner.type == ClosureType::THUNK_1_0 &&
                            std::ranges::all_of(exitsOf(rts_, code_, thunk.entry),
                                                [&](Address exit) { return exit == inner.entry; });
    auto site = onlyEnters && !isInner ? pushedBy(inner, true) : nullptr;
    return byThunk_[&thunk] = std::move(site);
  }
  if (!built.empty() || pushes.size() != 1 || locations.size() != 1 || others.size() != 1) return nullptr;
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

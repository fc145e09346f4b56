#pragma once

#include "corefile/cpu/disassembler.h"
#include "model/frame.h"
#include "values/constructors.h"

namespace gca {

/// The innermost entry of a `CallStack` value, as `HasCallStack` makes it.
struct PushedCall {
  std::shared_ptr<const CallSite> site;
  /// The rest of the stack.
  Closure rest;
};

/// Reads `CallStack` values. Most of a call stack is still thunks, so its entries are recovered from the
/// constants that the thunks' code refers to.
class CallStackReader {
 public:
  CallStackReader(const Rts& rts, const Disassembler& code) : rts_(rts), code_(code), constructors_(rts) {}

  /// Returns nothing if `value` is not a call stack, or is an empty one.
  std::optional<PushedCall> top(Closure value);

 private:
  std::shared_ptr<const CallSite> siteOf(const Closure& function, const Closure& location);
  std::shared_ptr<const CallSite> pushedBy(const InfoTable& thunk, bool isInner = false);
  std::optional<std::string> stringOf(Closure value);
  bool isLocation(const Closure& closure);
  std::optional<uint64_t> numberIn(const Closure& location, unsigned field);

  const Rts& rts_;
  const Disassembler& code_;
  Constructors constructors_;
  std::unordered_map<Address, std::shared_ptr<const CallSite>> byLocation_;
  std::unordered_map<const InfoTable*, std::shared_ptr<const CallSite>> byThunk_;
};

}  // namespace gca

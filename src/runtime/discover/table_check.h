#pragma once

#include "runtime/rts.h"

namespace gca {

/// Checks that a layout describes this process: known pointers must lead to the expected objects. Returns the
/// first mismatch, or an empty string if there is none. With `allowDamage` it is enough that a third of the
/// threads fit.
std::string checkLayout(const Rts& rts, const std::vector<Address>& generations, bool allowDamage);

/// The part of `checkLayout` that corrupt threads cannot fail: some thread list starts with a thread, or with
/// the static closure that ends such lists.
bool threadListsDecode(const Rts& rts, const std::vector<Address>& generations);

/// The layout tables are generated on Linux, and Darwin's mutex is larger. Of the fields in the tables, only
/// a capability's sparks come after a mutex. Returns their extra offset, or 0 if the mutex is not Darwin's.
uint64_t largerMutexBytes(const Rts& rts, const std::vector<Address>& generations);

}  // namespace gca

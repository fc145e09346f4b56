#pragma once

#include "runtime/rts.h"

namespace gca {

/// Whether a layout describes this process: known pointers must lead to known things.
/// Empty if it does. Otherwise the first thing that was not as the layout says.
/// With `allowDamage` it is enough that a third of the threads fit.
std::string checkLayout(const Rts& rts, const std::vector<Address>& generations, bool allowDamage);

/// The part of that check which damage to threads cannot spoil: some list starts with a thread, or with the
/// static closure that ends such lists.
bool threadListsDecode(const Rts& rts, const std::vector<Address>& generations);

/// The tables are made on Linux, and Darwin's mutex is larger. Of the fields that they have, only a
/// capability's sparks lie behind one. This gives how much further, or 0 where the mutex is not Darwin's.
uint64_t largerMutexBytes(const Rts& rts, const std::vector<Address>& generations);

}  // namespace gca

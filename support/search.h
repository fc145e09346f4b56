#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "support/address.h"

namespace gca {

/// Binary search: the index of the last of `count` sorted records whose `key(index)` is at most `wanted`.
template <typename Key>
std::optional<uint64_t> lastAtMost(uint64_t count, uint64_t wanted, Key key) {
  uint64_t low = 0;
  for (uint64_t high = count; low < high;) {
    const uint64_t middle = low + (high - low) / 2;
    const bool below = key(middle) <= wanted;
    (below ? low : high) = below ? middle + 1 : middle;
  }
  return low == 0 ? std::nullopt : std::optional(low - 1);
}

/// The item whose `rangeOf(item)` contains `address`, or null. `items` must be sorted by the start of their
/// ranges.
template <typename Item, typename RangeOf = std::identity>
const Item* itemAt(const std::vector<Item>& items, Address address, RangeOf rangeOf = {}) {
  const auto after = std::ranges::upper_bound(
      items, address, {}, [&](const Item& item) { return std::invoke(rangeOf, item).begin; });
  const Item* item = after == items.begin() ? nullptr : &*std::prev(after);
  return item != nullptr && std::invoke(rangeOf, *item).contains(address) ? item : nullptr;
}

}  // namespace gca

#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace gca {

/// Keeps the first and the last items of a sequence of any length. The number of items dropped from the
/// middle is added to the member `omittedBefore` of the first item after the gap.
template <typename Item>
class BothEnds {
 public:
  explicit BothEnds(size_t limit)
      : limit_(std::max<size_t>(limit, 2)), head_((limit_ + 1) / 2), oldest_(head_) {}

  void push(Item item) {
    if (items_.size() < limit_) return items_.push_back(std::move(item));
    omitted_ += 1 + items_[oldest_].omittedBefore;
    items_[oldest_] = std::move(item);
    if (++oldest_ == limit_) oldest_ = head_;
  }

  std::vector<Item> take() {
    if (omitted_ > 0) {
      std::rotate(items_.begin() + head_, items_.begin() + oldest_, items_.end());
      items_[head_].omittedBefore += omitted_;
    }
    omitted_ = 0;
    oldest_ = head_;
    return std::exchange(items_, {});
  }

 private:
  size_t limit_;
  size_t head_;
  /// Once the limit is reached, the items from `head_` on form a ring buffer, whose oldest item has this
  /// index.
  size_t oldest_;
  uint64_t omitted_ = 0;
  std::vector<Item> items_;
};

}  // namespace gca

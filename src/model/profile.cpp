#include "model/profile.h"

namespace gca {

void Profile::add(const std::vector<ProfileFrame>& stack, uint64_t count) {
  std::vector<uint64_t> indices;
  for (const ProfileFrame& frame : stack.empty() ? std::vector<ProfileFrame>{{"[unknown code]"}} : stack) {
    const auto [entry, isNew] = indexOf.try_emplace(frame.label, frames.size());
    if (isNew) frames.push_back(frame);
    if (indices.empty() || indices.back() != entry->second) indices.push_back(entry->second);
  }
  stacks[indices] += count;
}

uint64_t Profile::samples() const {
  uint64_t total = 0;
  for (const auto& stack : stacks) total += stack.second;
  return total;
}

}  // namespace gca

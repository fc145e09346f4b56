#include "support/folding.h"

#include <unordered_set>

namespace gca {
namespace {

Fold longestRepeatAt(std::span<const uint32_t> sites, size_t first) {
  constexpr size_t longestCycle = 24;
  Fold best{first};
  for (size_t length = 1; length <= longestCycle; ++length) {
    size_t matched = 0;
    while (first + length + matched < sites.size() &&
           sites[first + matched] == sites[first + length + matched])
      ++matched;
    const size_t repeats = 1 + matched / length;
    if (repeats > 1 && repeats * length > best.repeats * best.length) best = {first, length, repeats};
  }
  return best;
}

size_t lineCount(const Fold& fold) { return fold.leftOut ? 1 : fold.length; }

size_t lineCount(const std::vector<Fold>& folds) {
  size_t lines = 0;
  for (const Fold& fold : folds) lines += lineCount(fold);
  return lines;
}

void leaveOut(std::vector<Fold>& folds, size_t first, size_t length) {
  if (folds.empty() || !folds.back().leftOut) folds.push_back({first, 0, 1, true});
  folds.back().length += length;
}

std::vector<Fold> latestUses(std::span<const uint32_t> sites) {
  std::vector<Fold> folds;
  std::unordered_set<uint32_t> seen;
  for (size_t i = 0; i < sites.size(); ++i) {
    if (seen.insert(sites[i]).second) {
      folds.push_back({i});
    } else {
      leaveOut(folds, i, 1);
    }
  }
  return folds;
}

}  // namespace

std::vector<Fold> foldTrace(std::span<const uint32_t> sites, size_t limit) {
  std::vector<Fold> folds;
  for (size_t at = 0; at < sites.size(); at += folds.back().length * folds.back().repeats)
    folds.push_back(longestRepeatAt(sites, at));
  if (lineCount(folds) <= limit) return folds;
  folds = latestUses(sites);
  // Distinct call sites are more informative than repeats, so they may take more lines.
  const size_t room = std::max<size_t>(2 * limit, 10);
  if (folds.size() <= room) return folds;
  std::vector<Fold> ends;
  for (size_t i = 0; i < folds.size(); ++i) {
    const bool inMiddle = i >= room * 2 / 3 && i < folds.size() - room / 4;
    if (inMiddle || folds[i].leftOut) {
      leaveOut(ends, folds[i].first, folds[i].length);
    } else {
      ends.push_back(folds[i]);
    }
  }
  return ends;
}

}  // namespace gca

#include "heap/graph/dominators.h"

#include "support/error.h"

namespace gca {

uint32_t DominatorSolver::numberFor(uint64_t index) {
  if (index >= none)
    throw InputError(
        "the heap has over four billion pointers to shared objects, too many to search. `heap census` still "
        "works");
  return static_cast<uint32_t>(index);
}

uint32_t DominatorSolver::addNode(uint32_t parent) {
  entries_.push({parent, parent, parent, none});
  return numberFor(entries_.size() - 1);
}

void DominatorSolver::findSemidominators() {
  Progress progress("Finding dominators", entries_.size(), Progress::Unit::Item);
  // The nodes after `node` are a forest whose paths halve as they are used. A label is the lowest
  // semidominator from a node up to, and without, its ancestor.
  for (auto node = static_cast<uint32_t>(entries_.size() - 1); node > 0; --node) {
    uint32_t semi = entries_[node].semi;
    for (uint32_t edge = entries_[node].label; edge != none && semi > 0; edge = edges_[edge].next) {
      for (uint32_t at = edges_[edge].from; at > node; at = entries_[at].ancestor) {
        Entry& entry = entries_[at];
        if (entry.ancestor > node) {
          entry.label = std::min(entry.label, entries_[entry.ancestor].label);
          entry.ancestor = entries_[entry.ancestor].ancestor;
        }
        semi = std::min(semi, entry.label);
      }
    }
    entries_[node].semi = entries_[node].label = semi;
    if (node % (1U << 16U) == 0) progress.update(entries_.size() - node);
  }
  edges_.reset();
}

void DominatorSolver::solve() {
  for (const Link& waiting : queue_) link(waiting);
  findSemidominators();
  // A node's immediate dominator is the last one in its parent's chain of dominators that is not after the
  // node's semidominator. One array holds that chain: each node truncates it, and records how to undo that.
  Column<uint32_t> chain(budget_);
  chain.push(0);
  uint32_t length = 1;
  for (uint32_t node = 1; node < entries_.size(); ++node) {
    Entry& entry = entries_[node];
    for (uint32_t left = node - 1; left != entry.parent; left = entries_[left].parent) {
      chain[length - 1] = entries_[left].label;
      length = entries_[left].ancestor;
    }
    const auto place =
        entry.semi == entry.parent
            ? length
            : static_cast<uint32_t>(std::upper_bound(chain.begin(), chain.begin() + length, entry.semi) -
                                    chain.begin());
    if (place == chain.size()) chain.push(0);
    entry.semi = chain[place - 1];
    entry.label = std::exchange(chain[place], node);
    entry.ancestor = std::exchange(length, place + 1);
  }
}

}  // namespace gca

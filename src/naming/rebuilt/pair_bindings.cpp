#include "naming/rebuilt/pair_bindings.h"

#include <map>

#include "naming/rebuilt/pair_blocks.h"

namespace gca {
namespace {

class BindingPairer {
  using Id = CodeGraph::Id;
  using Pair = Pairing::Pair;
  using Binding = CodeGraph::Binding;

 public:
  explicit BindingPairer(Pairing& pairing)
      : pairing_(pairing), shipped_(pairing.shipped.graph), rebuilt_(pairing.rebuilt.graph) {}

  void run() {
    // Weights are in instructions. A thunk that calls one function on constants has about 25, and occurs in
    // any program.
    constexpr uint32_t minWeightWithReferences = 40;
    constexpr uint32_t minWeightAlone = 100;
    seed(&Binding::deepShape, minWeightWithReferences);
    seed(&Binding::deepShape, 0);
    seed(&Binding::shape, minWeightAlone);
    // Each round reaches one binding further into a stretch that differs.
    constexpr unsigned maxRounds = 12;
    for (unsigned round = 0; round < maxRounds; ++round) {
      if (round % 4 == 0) proposeBySharedBlocks();
      if (!pairChanged()) break;
    }
  }

 private:
  /// The kinds of evidence that two bindings are partners.
  enum Witness : uint8_t { Before = 1, After = 2, Caller = 4, SharedBlock = 8 };

  bool haveSameShape(Pair bindings) const {
    const Binding& own = shipped_.bindings[bindings.shipped];
    const Binding& other = rebuilt_.bindings[bindings.rebuilt];
    return own.shape == other.shape && own.size() == other.size();
  }

  /// Whether they have the same code, and refer to nothing that is known to differ.
  bool areSame(Pair bindings) const {
    if (!haveSameShape(bindings)) return false;
    const Binding& own = shipped_.bindings[bindings.shipped];
    const Binding& other = rebuilt_.bindings[bindings.rebuilt];
    if (own.deepShape == other.deepShape) return true;
    bool same = true;
    for (Id i = 0; same && i < own.size(); ++i) {
      pairing_.forEachReference(
          {shipped_.order[own.first + i], rebuilt_.order[other.first + i]},
          [&](Pair targets) { same = same && (own.holds(targets.shipped) || pairing_.agree(targets)); });
    }
    return same;
  }

  void take(Pair bindings) {
    pairing_.shipped.partnerOfBinding[bindings.shipped] = bindings.rebuilt;
    pairing_.rebuilt.partnerOfBinding[bindings.rebuilt] = bindings.shipped;
    const Binding& own = shipped_.bindings[bindings.shipped];
    const Binding& other = rebuilt_.bindings[bindings.rebuilt];
    if (haveSameShape(bindings)) {
      for (Id i = 0; i < own.size(); ++i)
        pairing_.link({shipped_.order[own.first + i], rebuilt_.order[other.first + i]});
    } else {
      pairBlocks(pairing_, bindings);
    }
    toOrder_.push_back(bindings);
    toFollow_.push_back(bindings);
  }

  void propose(Pair bindings, Witness witness) {
    if (!pairing_.areFreeBindings(bindings)) return;
    if (areSame(bindings)) return take(bindings);
    if (shipped_.blocks[shipped_.bindings[bindings.shipped].root].kind ==
        rebuilt_.blocks[rebuilt_.bindings[bindings.rebuilt].root].kind)
      candidates_[bindings].witnesses |= witness;
  }

  /// Follows references, including through static constructors, which is how the methods of an instance are
  /// reached.
  void follow(Pair blocks) {
    for (constants_ = {blocks}; !constants_.empty();) {
      const Pair from = constants_.back();
      constants_.pop_back();
      pairing_.forEachReference(from, [&](Pair targets) {
        if (!pairing_.areFree(targets)) return;
        if (shipped_.isBlock(targets.shipped) && rebuilt_.isBlock(targets.rebuilt)) {
          called_.push_back({shipped_.bindingOf[targets.shipped], rebuilt_.bindingOf[targets.rebuilt]});
        } else if (pairing_.haveSameShape(targets)) {
          pairing_.link(targets);
          constants_.push_back(targets);
        }
      });
    }
  }

  /// Order takes priority over references. If two bindings have the same code, a caller may use one of them
  /// in this build and the other in that.
  void spread() {
    while (!toOrder_.empty() || !toFollow_.empty() || !called_.empty()) {
      std::vector<Pair>& queue = !toOrder_.empty() ? toOrder_ : !toFollow_.empty() ? toFollow_ : called_;
      const Pair bindings = queue.back();
      queue.pop_back();
      if (&queue == &toOrder_) {
        propose({bindings.shipped + 1, bindings.rebuilt + 1}, Before);
        propose({bindings.shipped - 1, bindings.rebuilt - 1}, After);
      } else if (&queue == &called_) {
        propose(bindings, Caller);
      } else {
        const Binding& own = shipped_.bindings[bindings.shipped];
        for (Id block = own.first; block < own.end; ++block) {
          const Pair blocks{block, pairing_.shipped.partnerOfNode[block]};
          if (blocks.rebuilt != CodeGraph::none && pairing_.haveSameShape(blocks)) follow(blocks);
        }
      }
    }
  }

  /// Whether a binding nearby has its partner nearby too.
  bool hasPairedNeighbour(Pair bindings, std::span<const Pair> alsoUnique) const {
    constexpr Id around = 8;
    constexpr Id reach = 32;
    const auto isNear = [&](Id partner) {
      return partner != CodeGraph::none && partner + reach - bindings.rebuilt <= 2 * reach;
    };
    const Id first = bindings.shipped - std::min(around, bindings.shipped);
    const Id end = std::min(bindings.shipped + around + 1, static_cast<Id>(shipped_.bindings.size()));
    unsigned count = 0;
    for (Id near = first; near < end; ++near)
      count += isNear(pairing_.shipped.partnerOfBinding[near]) ? 1 : 0;
    for (auto near = std::ranges::lower_bound(alsoUnique, first, {}, &Pair::shipped);
         near != alsoUnique.end() && near->shipped < end; ++near)
      count += *near != bindings && isNear(near->rebuilt) ? 1 : 0;
    return count > 0;
  }

  void seed(uint64_t Binding::*key, uint32_t minWeight) {
    const auto keys = [&](const Pairing::Side& side) {
      std::vector<Keyed> all;
      for (Id id = 0; id < side.graph.bindings.size(); ++id) {
        const Binding& binding = side.graph.bindings[id];
        if (side.isFreeBinding(id) && binding.weight >= minWeight) all.emplace_back(binding.*key, id);
      }
      return all;
    };
    const std::vector<Pair> unique = uniquePairs(keys(pairing_.shipped), keys(pairing_.rebuilt));
    std::vector<Pair> accepted;
    for (const Pair bindings : unique) {
      if (haveSameShape(bindings) && hasPairedNeighbour(bindings, unique)) accepted.push_back(bindings);
    }
    for (const Pair bindings : accepted) take(bindings);
    spread();
  }

  /// Proposes pairs that share a block which only one unpaired binding on each side has.
  void proposeBySharedBlocks() {
    const auto keys = [](const Pairing::Side& side) {
      constexpr uint32_t minDistinctiveWeight = 10;
      std::vector<Keyed> all;
      for (Id block = 0; block < side.graph.blocks.size(); ++block) {
        const CodeGraph::Node& node = side.graph.nodes[block];
        if (!side.isFreeBinding(side.graph.bindingOf[block])) continue;
        if (node.weight >= minDistinctiveWeight) all.emplace_back(node.deepShape, block);
        for (const Id target : side.graph.referencesOf(block)) {
          if (!side.graph.textOf(target).empty()) all.emplace_back(side.graph.nodes[target].shape, block);
        }
      }
      return all;
    };
    for (const Pair blocks : uniquePairs(keys(pairing_.shipped), keys(pairing_.rebuilt))) {
      const Pair bindings{shipped_.bindingOf[blocks.shipped], rebuilt_.bindingOf[blocks.rebuilt]};
      if (hasPairedNeighbour(bindings, {})) propose(bindings, SharedBlock);
    }
    spread();
  }

  double similarityOf(Pair bindings) const {
    const Binding& own = shipped_.bindings[bindings.shipped];
    const Binding& other = rebuilt_.bindings[bindings.rebuilt];
    if (std::max(own.weight, other.weight) > 4 * std::min(own.weight, other.weight)) return 0;
    return similarity(featuresOf(pairing_, pairing_.shipped, own.first, own.end),
                      featuresOf(pairing_, pairing_.rebuilt, other.first, other.end));
  }

  /// Pairs the candidates that are similar enough. False if there were none.
  bool pairChanged() {
    // Indexed by the number of witnesses. Tuned on alex and cpphs, against builds with -g, with -O2 and by
    // another GHC.
    constexpr std::array minSimilarity = {2.0, 0.8, 0.6, 0.45, 0.4};
    std::erase_if(candidates_, [&](const auto& entry) { return !pairing_.areFreeBindings(entry.first); });
    std::vector<std::pair<double, Pair>> ranked;
    for (auto& [bindings, candidate] : candidates_) {
      if (candidate.similarity < 0) candidate.similarity = similarityOf(bindings);
      const int witnesses = std::popcount(candidate.witnesses);
      // Small bindings are all much alike, so one neighbour says little.
      constexpr uint32_t minWeightForOneWitness = 60;
      const bool small = shipped_.bindings[bindings.shipped].weight < minWeightForOneWitness;
      if (areSame(bindings) ||
          (candidate.similarity >= minSimilarity.at(witnesses) && !(small && witnesses == 1)))
        ranked.emplace_back(-candidate.similarity - 0.1 * witnesses, bindings);
    }
    std::sort(ranked.begin(), ranked.end());
    for (const auto& [rank, bindings] : ranked) {
      if (pairing_.areFreeBindings(bindings)) take(bindings);
    }
    spread();
    return !ranked.empty();
  }

  struct Candidate {
    unsigned witnesses = 0;
    double similarity = -1;
  };

  Pairing& pairing_;
  const CodeGraph& shipped_;
  const CodeGraph& rebuilt_;
  /// Work queues of new pairs whose neighbours or references have not been examined yet.
  std::vector<Pair> toOrder_;
  std::vector<Pair> toFollow_;
  std::vector<Pair> called_;
  std::vector<Pair> constants_;
  std::map<Pair, Candidate> candidates_;
};

}  // namespace

void pairBindings(Pairing& pairing) { BindingPairer(pairing).run(); }

}  // namespace gca

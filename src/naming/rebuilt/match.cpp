#include "naming/rebuilt/match.h"

#include "naming/rebuilt/pair_bindings.h"
#include "naming/rebuilt/pair_blocks.h"
#include "naming/rebuilt/same_source.h"

namespace gca {
namespace {

/// Turns a pairing into spans, which say what is proven about each block.
class SpanWriter {
  using Id = CodeGraph::Id;
  using Proof = MatchedSpan::Proof;

 public:
  SpanWriter(const Pairing& pairing, const FileGraph& shipped, const FileGraph& rebuilt)
      : pairing_(pairing), shipped_(shipped), rebuilt_(rebuilt), loose_(isOtherwiseOptimised(pairing)) {}

  std::vector<MatchedSpan> write(MatchCounts& counts) {
    for (Id id = 0; id < shipped_.bindings.size(); ++id) {
      const CodeGraph::Binding& binding = shipped_.bindings[id];
      const Id partner = pairing_.shipped.partnerOfBinding[id];
      const bool same = partner != CodeGraph::none && binding.shape == rebuilt_.bindings[partner].shape;
      ++(same                         ? counts.sameFunctions
         : partner != CodeGraph::none ? counts.changedFunctions
                                      : counts.lostFunctions);
      same || !loose_ ? writeBinding(binding, partner, counts) : writeLoosely(binding, partner, counts);
    }
    return std::move(spans_);
  }

 private:
  MatchedSpan spanOf(Pairing::Pair blocks, Proof proof) const {
    return {shipped_.file.module().toFile(shipped_.blocks[blocks.shipped].start),
            rebuilt_.file.module().toFile(rebuilt_.blocks[blocks.rebuilt].start),
            shipped_.blocks[blocks.shipped].size, proof};
  }

  /// `home` is the partner of the binding.
  void writeLoosely(const CodeGraph::Binding& binding, Id home, MatchCounts& counts) {
    for (Id block = binding.first; block < binding.end; ++block) {
      counts.bytes += shipped_.blocks[block].size;
      if (home != CodeGraph::none)
        spans_.push_back(spanOf({block, rebuilt_.bindings[home].root},
                                shipped_.blocks[block].isHaskell() ? Proof::Module : Proof::Function));
    }
  }

  void writeBinding(const CodeGraph::Binding& binding, Id home, MatchCounts& counts) {
    const auto isAtHome = [&](Id other) {
      return other != CodeGraph::none && rebuilt_.bindingOf[other] == home;
    };
    const auto pairOf = [&](Id block) { return Pairing::Pair{block, pairing_.shipped.partnerOfNode[block]}; };
    const auto isSame = [&](Pairing::Pair blocks) {
      return blocks.rebuilt != CodeGraph::none && pairing_.haveSameShape(blocks);
    };
    const auto liesAlike = [&](Pairing::Pair blocks) {
      return isSame(blocks) && shipped_.layouts[blocks.shipped] == rebuilt_.layouts[blocks.rebuilt];
    };
    const auto proofOf = [&](Pairing::Pair blocks) {
      return isAtHome(blocks.rebuilt) ? Proof::Same : Proof::Moved;
    };
    instructions_.clear();
    if (!std::ranges::all_of(std::span(shipped_.order).subspan(binding.first, binding.size()), liesAlike,
                             pairOf)) {
      for (Id block = binding.first; block < binding.end; ++block) {
        if (isSame(pairOf(block))) pairInstructions(pairOf(block), proofOf(pairOf(block)));
      }
      std::ranges::stable_sort(instructions_, {}, &MatchedSpan::shipped);
    }
    for (Id block = binding.first, procedure = block; block < binding.end; ++block) {
      if (shipped_.blocks[block].kind != CodeBlock::Kind::Return) procedure = block;
      const Pairing::Pair blocks = pairOf(block);
      counts.bytes += shipped_.blocks[block].size;
      counts.sameBytes += isSame(blocks) ? shipped_.blocks[block].size : 0;
      if (liesAlike(blocks)) {
        append(spanOf(blocks, proofOf(blocks)),
               blocks == Pairing::Pair{last_.shipped + 1, last_.rebuilt + 1});
        last_ = blocks;
      } else if (isAtHome(blocks.rebuilt)) {
        writeAroundInstructions(
            spanOf(blocks, shipped_.blocks[block].isHaskell() ? Proof::Start : Proof::Function), true);
      } else {
        const Id near = isAtHome(pairOf(procedure).rebuilt) ? pairOf(procedure).rebuilt
                        : home != CodeGraph::none           ? rebuilt_.bindings[home].root
                                                            : CodeGraph::none;
        writeAroundInstructions(spanOf({block, near == CodeGraph::none ? 0 : near}, Proof::Function),
                                near != CodeGraph::none);
      }
    }
  }

  void pairInstructions(Pairing::Pair blocks, Proof proof) {
    const std::vector<CodeFlow::Step>& own = shipped_.flow.trace(blocks.shipped);
    const std::vector<CodeFlow::Step>& other = rebuilt_.flow.trace(blocks.rebuilt);
    for (size_t i = 0; i < std::min(own.size(), other.size()); ++i) {
      if (own[i].size == 0) continue;
      instructions_.push_back({shipped_.file.module().toFile(own[i].address),
                               rebuilt_.file.module().toFile(other[i].address), own[i].size, proof});
    }
  }

  /// Writes the spans of the block's paired instructions. If `withRest`, the gaps between them get spans from
  /// `block`.
  void writeAroundInstructions(MatchedSpan block, bool withRest) {
    const uint64_t end = block.shipped + block.size;
    const auto writeRest = [&](uint64_t upTo) {
      block.size = static_cast<uint32_t>(upTo - block.shipped);
      if (withRest && block.size > 0) spans_.push_back(block);
      block.proof = Proof::Function;
    };
    for (auto each = std::ranges::lower_bound(instructions_, block.shipped, {}, &MatchedSpan::shipped);
         each != instructions_.end() && each->shipped + each->size <= end; ++each) {
      if (each->shipped < block.shipped) continue;
      const bool adjoins = each->shipped == block.shipped;
      writeRest(each->shipped);
      append(*each, adjoins);
      block.shipped = each->shipped + each->size;
    }
    writeRest(end);
  }

  void append(const MatchedSpan& span, bool mayJoin) {
    MatchedSpan* last = mayJoin && !spans_.empty() ? &spans_.back() : nullptr;
    if (last != nullptr && last->proof == span.proof &&
        span.shipped - last->shipped < UINT32_MAX - span.size &&
        span.shipped - last->shipped == span.rebuilt - last->rebuilt) {
      last->size = static_cast<uint32_t>(span.shipped - last->shipped + span.size);
    } else {
      spans_.push_back(span);
    }
  }

  const Pairing& pairing_;
  const FileGraph& shipped_;
  const FileGraph& rebuilt_;
  bool loose_;
  std::vector<MatchedSpan> spans_;
  Pairing::Pair last_{CodeGraph::none - 1, CodeGraph::none - 1};
  /// The paired instructions of the binding that is being written.
  std::vector<MatchedSpan> instructions_;
};

}  // namespace

const MatchedSpan* Match::spanAt(uint64_t shipped) const {
  const auto after = std::ranges::upper_bound(spans, shipped, {}, &MatchedSpan::shipped);
  return after != spans.begin() && shipped - after[-1].shipped < after[-1].size ? &after[-1] : nullptr;
}

Match matchBuilds(const NamedFile& shipped, const NamedFile& rebuilt) {
  const FileGraph own(shipped);
  const FileGraph other(rebuilt);
  Pairing pairing(own, other);
  pairBindings(pairing);
  if (!isSameProgram(pairing)) return {.unrelated = true};
  pairMovedBlocks(pairing);
  Match match{.movedFiles = findMovedFiles(own.marks, other.marks)};
  const auto spans =
      std::make_shared<std::vector<MatchedSpan>>(SpanWriter(pairing, own, other).write(match.counts));
  match.spans = *spans;
  match.backing = spans;
  return match;
}

}  // namespace gca

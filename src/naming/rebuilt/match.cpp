#include "naming/rebuilt/match.h"

#include "naming/rebuilt/pair_bindings.h"
#include "naming/rebuilt/pair_blocks.h"
#include "naming/rebuilt/same_source.h"

namespace gca {
namespace {

/// Says what a pairing proves of each block.
class SpanWriter {
  using Id = CodeGraph::Id;
  using Proof = MatchedSpan::Proof;

 public:
  explicit SpanWriter(const Pairing& pairing)
      : pairing_(pairing), shipped_(pairing.shipped.graph), rebuilt_(pairing.rebuilt.graph) {}

  std::vector<MatchedSpan> write(MatchCounts& counts) {
    for (Id id = 0; id < shipped_.bindings.size(); ++id) {
      const CodeGraph::Binding& binding = shipped_.bindings[id];
      const Id partner = pairing_.shipped.partnerOfBinding[id];
      const bool same = partner != CodeGraph::none && binding.shape == rebuilt_.bindings[partner].shape;
      ++(same                         ? counts.sameFunctions
         : partner != CodeGraph::none ? counts.changedFunctions
                                      : counts.lostFunctions);
      Id procedure = binding.first;
      for (Id block = binding.first; block < binding.end; ++block) {
        if (shipped_.blocks[block].kind != CodeBlock::Kind::Return) procedure = block;
        counts.bytes += shipped_.blocks[block].size;
        counts.sameBytes += writeBlock(block, procedure, partner) ? shipped_.blocks[block].size : 0;
      }
    }
    return std::move(spans_);
  }

 private:
  MatchedSpan spanOf(Pairing::Pair blocks, Proof proof) const {
    return {shipped_.file.module().toFile(shipped_.blocks[blocks.shipped].start),
            rebuilt_.file.module().toFile(rebuilt_.blocks[blocks.rebuilt].start),
            shipped_.blocks[blocks.shipped].size, proof};
  }

  /// Whether its code is the same. `home` is the partner of its binding.
  bool writeBlock(Id block, Id procedure, Id home) {
    const auto isAtHome = [&](Id other) {
      return other != CodeGraph::none && rebuilt_.bindingOf[other] == home;
    };
    const Pairing::Pair blocks{block, pairing_.shipped.partnerOfNode[block]};
    if (blocks.rebuilt != CodeGraph::none && pairing_.haveSameShape(blocks)) {
      writeSame(blocks, isAtHome(blocks.rebuilt) ? Proof::Same : Proof::Moved);
      return true;
    }
    if (isAtHome(blocks.rebuilt)) {
      spans_.push_back(spanOf(blocks, shipped_.blocks[block].isHaskell() ? Proof::Start : Proof::Function));
    } else if (const Id other = pairing_.shipped.partnerOfNode[procedure]; isAtHome(other)) {
      spans_.push_back(spanOf({block, other}, Proof::Function));
    } else if (home != CodeGraph::none) {
      spans_.push_back(spanOf({block, rebuilt_.bindings[home].root}, Proof::Function));
    }
    return false;
  }

  void writeSame(Pairing::Pair blocks, Proof proof) {
    const MatchedSpan whole = spanOf(blocks, proof);
    const bool follows = blocks == Pairing::Pair{last_.shipped + 1, last_.rebuilt + 1};
    last_ = blocks;
    if (shipped_.spacings[blocks.shipped] == rebuilt_.spacings[blocks.rebuilt]) return append(whole, follows);
    shipped_.readShapesOf(blocks.shipped, own_);
    rebuilt_.readShapesOf(blocks.rebuilt, other_);
    for (size_t i = 0; i < std::min(own_.size(), other_.size()); ++i) {
      append({whole.shipped + own_[i].offset, whole.rebuilt + other_[i].offset, own_[i].size, proof},
             follows || i > 0);
    }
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
  const CodeGraph& shipped_;
  const CodeGraph& rebuilt_;
  std::vector<MatchedSpan> spans_;
  Pairing::Pair last_{CodeGraph::none - 1, CodeGraph::none - 1};
  std::vector<InstructionShape> own_;
  std::vector<InstructionShape> other_;
};

}  // namespace

const MatchedSpan* Match::spanAt(uint64_t shipped) const {
  const auto after = std::ranges::upper_bound(spans, shipped, {}, &MatchedSpan::shipped);
  return after != spans.begin() && shipped - after[-1].shipped < after[-1].size ? &after[-1] : nullptr;
}

Match matchBuilds(const NamedFile& shipped, const NamedFile& rebuilt) {
  const CodeGraph own(shipped);
  const CodeGraph other(rebuilt);
  Pairing pairing(own, other);
  pairBindings(pairing);
  if (!isSameProgram(pairing)) return {.unrelated = true};
  pairMovedBlocks(pairing);
  Match match{.movedFiles = findMovedFiles(own.marks, other.marks)};
  const auto spans = std::make_shared<std::vector<MatchedSpan>>(SpanWriter(pairing).write(match.counts));
  match.spans = *spans;
  match.backing = spans;
  return match;
}

}  // namespace gca

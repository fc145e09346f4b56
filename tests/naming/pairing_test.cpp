// The pairing of a shipped file's code with that of a rebuild, on graphs that are built by hand.

#include <numeric>
#include <random>

#include "harness/catch.h"
#include "naming/rebuilt/pair_bindings.h"
#include "naming/rebuilt/pair_blocks.h"
#include "naming/rebuilt/same_source.h"
#include "support/hash.h"

using namespace gca;

namespace {

using Kind = CodeBlock::Kind;
using Code = std::vector<uint64_t>;

/// A block of code. The pairing never sees its name, which says what the right partner is.
struct Block {
  std::string name;
  /// A hash of each instruction.
  Code code;
  /// The names of the blocks that it refers to.
  std::vector<std::string> uses;
  Kind kind = Kind::TopLevel;
};
using Blocks = std::vector<Block>;

/// Instructions that no code with another seed has.
Code codeOf(uint64_t seed, size_t length = 80) {
  Code code(length);
  std::iota(code.begin(), code.end(), seed * 1000);
  return code;
}

/// With one instruction more in the middle.
Code edited(Code code) {
  code.insert(code.begin() + static_cast<ptrdiff_t>(code.size() / 2), UINT32_MAX);
  return code;
}

/// The functions f0, f1, ..., each with code of its own.
Blocks functions(size_t count, uint64_t firstSeed = 1) {
  Blocks blocks;
  for (size_t i = 0; i < count; ++i) blocks.push_back({formatText("f{}", i), codeOf(firstSeed + i)});
  return blocks;
}

class HandBuiltGraph final : public CodeGraph {
 public:
  explicit HandBuiltGraph(Blocks source) : source_(std::move(source)) {
    for (const Block& block : source_) {
      Node node{.firstReference = static_cast<uint32_t>(references.size()),
                .weight = static_cast<uint32_t>(block.code.size())};
      std::vector<CodeFlow::Step>& steps = steps_.emplace_back();
      for (const uint64_t instruction : block.code) {
        steps.push_back({instruction});
        node.shape = mixed(node.shape, instruction);
      }
      for (const std::string& name : block.uses) references.push_back(idOf(name));
      nodes.push_back(node);
      blocks.push_back({.kind = block.kind});
    }
    nodes.push_back({.firstReference = static_cast<uint32_t>(references.size())});
    findBindings();
  }

  const std::vector<CodeFlow::Step>& instructionsOf(Id block) const override { return steps_[block]; }
  std::string nameOf(Id block) const { return block == none ? "" : source_[block].name; }
  Id idOf(const std::string& name) const {
    const auto found = std::ranges::find(source_, name, &Block::name);
    REQUIRE(found != source_.end());
    return static_cast<Id>(found - source_.begin());
  }

 private:
  Blocks source_;
  std::vector<std::vector<CodeFlow::Step>> steps_;
};

/// Two builds, paired in the steps of `matchBuilds`.
struct Builds {
  Builds(Blocks shippedBlocks, Blocks rebuiltBlocks)
      : shipped(std::move(shippedBlocks)), rebuilt(std::move(rebuiltBlocks)) {
    pairBindings(pairing);
    pairMovedBlocks(pairing);
  }

  /// Empty if it has none.
  std::string partnerOf(const std::string& name) const {
    return rebuilt.nameOf(pairing.shipped.partnerOfNode[shipped.idOf(name)]);
  }

  HandBuiltGraph shipped;
  HandBuiltGraph rebuilt;
  Pairing pairing{shipped, rebuilt};
};

}  // namespace

TEST_CASE("functions keep their partners when a rebuild adds, drops and reorders others") {
  Blocks rebuilt = functions(10);
  std::rotate(rebuilt.begin(), rebuilt.begin() + 5, rebuilt.end());
  std::erase_if(rebuilt, [](const Block& block) { return block.name == "f2"; });
  rebuilt.insert(rebuilt.begin() + 2, {"added", codeOf(99)});
  const Builds builds(functions(10), rebuilt);
  for (const Block& block : functions(10))
    CHECK(builds.partnerOf(block.name) == (block.name == "f2" ? "" : block.name));
  CHECK(isSameProgram(builds.pairing));
  CHECK(!isOtherwiseOptimised(builds.pairing));
}

TEST_CASE("an edited function is paired, and one that only takes its place is not") {
  Blocks rebuilt = functions(7);
  rebuilt[2].code = edited(rebuilt[2].code);
  rebuilt[4] = {"other", codeOf(99)};
  const Builds builds(functions(7), rebuilt);
  CHECK(builds.partnerOf("f2") == "f2");
  CHECK(builds.partnerOf("f4").empty());
}

TEST_CASE("a small function that differs needs more than one neighbour as a witness") {
  const auto partnerAt = [](ptrdiff_t place) {
    Blocks shipped = functions(4);
    Blocks rebuilt = shipped;
    shipped.insert(shipped.begin() + place, {"small", codeOf(99, 20)});
    rebuilt.insert(rebuilt.begin() + place, {"small", edited(codeOf(99, 20))});
    return Builds(shipped, rebuilt).partnerOf("small");
  };
  CHECK(partnerAt(2) == "small");
  CHECK(partnerAt(4).empty());
}

TEST_CASE("functions with the same code are told apart by what they call") {
  Blocks shipped = functions(4);
  shipped.push_back({"callsF0", codeOf(99, 10), {"f0"}});
  shipped.push_back({"callsF1", codeOf(99, 10), {"f1"}});
  Blocks rebuilt = shipped;
  std::swap(rebuilt[4], rebuilt[5]);
  const Builds builds(shipped, rebuilt);
  CHECK(builds.partnerOf("callsF0") == "callsF0");
  CHECK(builds.partnerOf("callsF1") == "callsF1");
}

TEST_CASE("return points with the same code are paired by the references to them, in any order") {
  Blocks shipped = functions(3);
  shipped[2].uses = {"first", "second"};
  shipped.push_back({"first", codeOf(99, 5), {}, Kind::Return});
  shipped.push_back({"second", codeOf(99, 5), {}, Kind::Return});
  Blocks rebuilt = shipped;
  std::swap(rebuilt[3], rebuilt[4]);
  if (GENERATE(false, true)) rebuilt[2].code = edited(rebuilt[2].code);
  const Builds builds(shipped, rebuilt);
  CHECK(builds.partnerOf("f2") == "f2");
  CHECK(builds.partnerOf("first") == "first");
  CHECK(builds.partnerOf("second") == "second");
}

TEST_CASE("a closure that a rebuild has moved to another function is found there") {
  const auto withClosureIn = [](ptrdiff_t owner) {
    Blocks blocks = functions(6);
    blocks[owner].uses = {"closure"};
    blocks.insert(blocks.begin() + owner, {"closure", codeOf(99, 15), {}, Kind::Local});
    return blocks;
  };
  const Builds builds(withClosureIn(1), withClosureIn(4));
  CHECK(builds.partnerOf("closure") == "closure");
  CHECK(builds.partnerOf("f1") == "f1");
  CHECK(builds.partnerOf("f4") == "f4");
}

TEST_CASE("one function that two programs share pairs nothing") {
  Blocks other = functions(10, 100);
  other[5].code = functions(10)[5].code;
  const Builds builds(functions(10), other);
  CHECK(builds.partnerOf("f5").empty());
  CHECK(!isSameProgram(builds.pairing));
}

TEST_CASE("after random edits no function has a wrong partner, and each unchanged one has its own") {
  std::mt19937 random(26);  // NOLINT(cert-msc*): a test must be repeatable
  for (int round = 0; round < 50; ++round) {
    const Blocks shipped = functions(40);
    Blocks rebuilt;
    std::vector<std::string> unchanged;
    for (Block block : shipped) {
      const auto change = random() % 10;
      if (change == 0) continue;
      if (change == 1) rebuilt.push_back({"added", codeOf(100 + rebuilt.size())});
      if (change == 2) block.code = edited(block.code);
      if (change != 2) unchanged.push_back(block.name);
      rebuilt.push_back(block);
    }
    const Builds builds(shipped, rebuilt);
    for (const Block& block : shipped) {
      const std::string partner = builds.partnerOf(block.name);
      CAPTURE(round, block.name, partner);
      REQUIRE((partner == block.name || (partner.empty() && std::ranges::count(unchanged, block.name) == 0)));
    }
  }
}

TEST_CASE("a source file has moved only if each build has a line that the other lacks") {
  const std::vector<CodeGraph::SourceMark> shipped = {
      {"Edited.hs", 10}, {"Edited.hs", 20}, {"Optimised.hs", 5}, {"Optimised.hs", 6}};
  const std::vector<CodeGraph::SourceMark> rebuilt = {
      {"Edited.hs", 10}, {"Edited.hs", 23}, {"Optimised.hs", 5}};
  CHECK(findMovedFiles(shipped, rebuilt) == std::map<std::string, uint64_t>{{"Edited.hs", 10}});
}

#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace gca {

/// A tree of named nodes with weights: calls with their samples, or holders with their bytes.
struct WeightedTree {
  /// In pprof's words: {"inuse_space", "bytes"}, {"samples", "count"} or {"cpu", "nanoseconds"}.
  struct Measure {
    std::string type;
    std::string unit;
  };

  struct Node {
    /// Less than its own index.
    uint32_t parent = 0;
    std::string name;
    /// One for each measure, without the weights of the nodes below.
    std::vector<uint64_t> own;
    /// "Main.hs:12", or empty.
    std::string location;
  };

  /// The last is the one that is drawn.
  std::vector<Measure> measures;
  /// The first is the root, which has no weight of its own and is in no stack.
  std::vector<Node> nodes = {{.name = "all"}};

  /// The child of `parent` with this name, which is made if there is none.
  uint32_t child(uint32_t parent, const std::string& name, const std::string& location = "") {
    const auto [entry, isNew] = children_.try_emplace({parent, name}, nodes.size());
    if (isNew) nodes.push_back({parent, name, std::vector<uint64_t>(measures.size()), location});
    return entry->second;
  }

 private:
  std::map<std::pair<uint32_t, std::string>, uint32_t> children_;
};

}  // namespace gca

#pragma once

#include <optional>
#include <ostream>

#include "report/weighted_tree.h"

namespace gca {

/// One page that needs no network: some sections of text, and a flame graph with zoom and search.
struct FlamePage {
  struct Section {
    std::string heading;
    std::vector<std::string> paragraphs;
    /// A table, whose last column is text and whose others are figures.
    std::vector<std::vector<std::string>> rows;
    /// The node that its button zooms to.
    std::optional<uint64_t> node;
  };

  std::string title;
  std::vector<Section> above;
  /// The heading of the graph.
  std::string caption;
  WeightedTree tree;
  std::vector<Section> below;
};

void writeHtml(const FlamePage& page, std::ostream& out);

/// Any page of ours, with its data in the place of `slot`.
void writePageWithJson(std::string_view html, std::string_view slot, std::string_view json,
                       std::ostream& out);

}  // namespace gca

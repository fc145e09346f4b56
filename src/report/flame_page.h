#pragma once

#include <optional>
#include <ostream>

#include "report/weighted_tree.h"

namespace gca {

/// A self-contained HTML page: sections of text, and a flame graph with zoom and search.
struct FlamePage {
  struct Section {
    std::string heading;
    std::vector<std::string> paragraphs;
    /// The rows of a table. The last column is text, and the others are numbers.
    std::vector<std::vector<std::string>> rows;
    /// The flame graph node that this section's button zooms to.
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

/// Writes the HTML template `html`, with `json` in place of the marker `slot`.
void writePageWithJson(std::string_view html, std::string_view slot, std::string_view json,
                       std::ostream& out);

}  // namespace gca

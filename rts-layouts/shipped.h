#pragma once

#include <string_view>
#include <vector>

namespace gca {

struct ShippedTable {
  /// The file's name without ".json": see `Target::str`.
  std::string_view name;
  std::string_view json;
};

/// The files of `tables/`, built into the program.
std::vector<ShippedTable> shippedTables();

}  // namespace gca

#pragma once

#include <string_view>
#include <vector>

namespace gca {

struct ShippedTable {
  /// The file's name without ".json": VERSION-ARCH, perhaps with "-unregisterised".
  std::string_view name;
  std::string_view json;
};

/// The files of `tables/`, built into the program.
std::vector<ShippedTable> shippedTables();

}  // namespace gca

#pragma once

#include <map>
#include <string>
#include <vector>

#include "layouts/layout.h"

namespace gca {

/// One key of a table file, as the probe asks for it and the loader expects it.
struct EntryKey {
  std::string key;
  bool isField = false;
  bool required = false;
};

/// All keys, in the order of a table file.
const std::vector<EntryKey>& entryKeys();

/// A table file: the layouts of all ways of one GHC on one CPU.
struct Table {
  /// One number for a value; offset and size for a field.
  using Entries = std::map<std::string, std::vector<uint64_t>, std::less<>>;

  Target target;
  /// Other patch releases whose headers give the same entries.
  std::vector<GhcVersion> alsoFor;
  /// What the table was made from, in a sentence.
  std::string source;
  /// True if the table was made from headers alone, without that GHC.
  bool derived = false;
  /// The entries of each way, by its name. Here each way has all of its entries, whereas the file stores only
  /// its differences from the ways that it includes.
  std::map<std::string, Entries> ways;

  /// Throws an InputError that names the entry if one is missing or out of range.
  Layout layout(Way way) const;
};

}  // namespace gca

#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "layouts/table.h"

namespace gca {

/// All known layout tables: first the user's, then those built into the program.
class Catalog {
 public:
  class Item {
   public:
    Item(Target target, std::string_view json) : target_(std::move(target)), json_(json) {}
    Item(Table table, std::filesystem::path file);

    const Target& target() const { return target_; }
    /// Empty for a shipped table.
    const std::filesystem::path& file() const { return file_; }
    /// Shipped tables are parsed on first use: a report needs only one.
    const Table& table() const;
    /// The layout of one way. This is faster than `table().layout(way)`, and the result is cached.
    const Layout& layout(Way way) const;
    /// Whether this table was made for exactly that GHC release.
    bool isFor(const std::optional<GhcVersion>& version) const;
    /// Whether this table is for that GHC release, or for another patch release of the same series.
    bool isOfSeries(const std::optional<GhcVersion>& version) const {
      return version && version->isOfSeries(target_.version);
    }

   private:
    Target target_;
    std::filesystem::path file_;
    std::string_view json_;
    mutable std::shared_ptr<const Table> table_;
    mutable std::map<std::string, std::shared_ptr<const Layout>> layouts_;
  };

  /// Loads every `*.json` in `folders`. An invalid table throws an InputError that names the file and the
  /// field.
  explicit Catalog(const std::vector<std::filesystem::path>& folders = {});

  const std::vector<Item>& items() const { return items_; }

  /// The tables to try for a runtime, best first: that of its own version, then those of the nearest versions
  /// for the same CPU and OS. If the version is unknown, the newest come first.
  std::vector<const Item*> candidates(const std::optional<GhcVersion>& version, Arch arch, Os os) const;

 private:
  std::vector<Item> items_;
};

}  // namespace gca

#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "layouts/table.h"

namespace gca {

/// The tables that are known: the user's, then those built into the program.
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
    /// Quicker than through `table`, and kept.
    const Layout& layout(Way way) const;
    /// Whether this is that release's own table, and not a neighbour's.
    bool isFor(const std::optional<GhcVersion>& version) const;
    /// Whether it is for that release, or for another patch release of its series.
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

  /// Loads every `*.json` of `folders`. Throws InputError, with the file and the field, for a bad one.
  explicit Catalog(const std::vector<std::filesystem::path>& folders = {});

  const std::vector<Item>& items() const { return items_; }

  /// The tables worth trying for a runtime, best first: its own, then its neighbours' for the same CPU.
  /// With no version, the newest come first.
  std::vector<const Item*> candidates(const std::optional<GhcVersion>& version, Arch arch) const;

 private:
  std::vector<Item> items_;
};

}  // namespace gca

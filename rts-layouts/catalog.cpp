#include "layouts/catalog.h"

#include <algorithm>
#include <tuple>

#include "layouts/shipped.h"
#include "layouts/table_file.h"
#include "support/error.h"
#include "support/files.h"

namespace gca {
namespace {

Table loadTable(const std::filesystem::path& file) {
  const std::string json = readFile(file);
  try {
    Table table = parseTable(json);
    for (const Way way : Way::all()) table.layout(way);
    return table;
  } catch (const InputError& error) {
    throw InputError(formatText(
        "the layout table {} is refused: {}. Make it again with `ghc-core-analyze layout generate`",
        file.string(), error.what()));
  }
}

}  // namespace

Catalog::Item::Item(Table table, std::filesystem::path file)
    : target_(table.target), file_(std::move(file)), table_(std::make_shared<Table>(std::move(table))) {}

const Layout& Catalog::Item::layout(Way way) const {
  std::shared_ptr<const Layout>& kept = layouts_[way.str()];
  if (!kept)
    kept = std::make_shared<Layout>(table_ ? table_->layout(way) : parseTable(json_, way).layout(way));
  return *kept;
}

const Table& Catalog::Item::table() const {
  if (!table_) table_ = std::make_shared<Table>(parseTable(json_));
  return *table_;
}

bool Catalog::Item::isFor(const std::optional<GhcVersion>& version) const {
  if (!isOfSeries(version)) return false;
  return *version == target_.version || std::ranges::count(table().alsoFor, *version) > 0;
}

Catalog::Catalog(const std::vector<std::filesystem::path>& folders) {
  for (const auto& folder : folders) {
    const size_t before = items_.size();
    for (const auto& file : filesBelow(folder)) {
      if (file.extension() == ".json") items_.emplace_back(loadTable(file), file);
    }
    if (items_.size() == before) {
      throw InputError(
          formatText("no layout table (*.json) is in {}. Make one with `ghc-core-analyze layout generate`",
                     folder.string()));
    }
  }
  for (const ShippedTable& shipped : shippedTables()) {
    const auto parts = split(shipped.name, '-');
    items_.emplace_back(
        Target{GhcVersion::parse(parts.at(0)).value(), parseArch(parts.at(1)).value(),
               parts.back() == "unregisterised", parts.size() > 2 ? parseOs(parts[2]) : std::nullopt},
        shipped.json);
  }
}

std::vector<const Catalog::Item*> Catalog::candidates(const std::optional<GhcVersion>& version, Arch arch,
                                                      Os os) const {
  std::vector<const Item*> found;
  for (const Item& item : items_) {
    if (item.target().arch == arch && item.target().serves(os)) found.push_back(&item);
  }
  const GhcVersion wanted = version.value_or(GhcVersion::parse("99.0").value());
  const auto rank = [&](const Item* item) {
    return std::tuple(!item->isFor(version), item->file().empty() || !item->isFor(version),
                      wanted.distanceTo(item->target().version), item->file().empty(),
                      item->target().unregisterised);
  };
  std::stable_sort(found.begin(), found.end(),
                   [&](const Item* a, const Item* b) { return rank(a) < rank(b); });
  return found;
}

}  // namespace gca

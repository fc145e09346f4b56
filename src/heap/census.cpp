#include "heap/census.h"

#include <algorithm>
#include <map>

#include "heap/account.h"
#include "values/objects.h"

namespace gca {
namespace {

std::string_view typeFamily(ClosureType type) {
  if (isConstructor(type)) return "CONSTR";
  if (isFunction(type)) return "FUN";
  return isThunk(type) && type != ClosureType::THUNK_SELECTOR ? "THUNK" : "";
}

/// The name of a row, and its package.
std::pair<std::string, std::string> rowOf(const InfoTable& info, std::string_view by, ObjectNames& names) {
  if (by == "type" && !typeFamily(info.type).empty()) return {std::string(typeFamily(info.type)), ""};
  const ObjectKind& kind = names.kindOf(info);
  if (by == "module" && kind.module.empty()) return {"(no module)", ""};
  if (by == "module") return {kind.module, kind.package == "main" ? "" : kind.package};
  if (by == "location") return {kind.location.empty() ? "(no location)" : kind.location, ""};
  return {kind.name, kind.package};
}

void noteThunks(const LiveHeap& heap, ObjectNames& names, Census& census) {
  constexpr uint64_t many = 1000;
  const LiveHeap::Tally* largest = nullptr;
  LiveHeap::Tally all;
  for (const LiveHeap::Tally& tally : heap.tallies) {
    if (!isThunk(tally.info->type)) continue;
    all.count += tally.count;
    all.bytes += tally.bytes;
    if (largest == nullptr || tally.bytes > largest->bytes) largest = &tally;
  }
  if (largest == nullptr || all.count < many || all.bytes < census.objectBytes / 4) return;
  census.findings.push_back(concat("A build-up of thunks: ", withCommas(all.count),
                                   " values are not yet evaluated, and take ", byteSize(all.bytes),
                                   " themselves. The commonest is the ", names.kindOf(*largest->info).name,
                                   ". `heap retainers` shows what holds them."));
}

}  // namespace

Census takeCensus(const Scene& scene, const LiveHeap& heap, Namer& namer, const std::string& by) {
  ObjectNames names(*scene.rts(), namer);
  Census census{.by = by,
                .keptBytes = bytesKeptWithLiveObjects(scene, heap),
                .account = readHeapAccount(scene),
                .warnings = heap.warnings};
  std::map<std::pair<std::string, std::string>, CensusRow> rows;
  for (const LiveHeap::Tally& tally : heap.tallies) {
    CensusRow& row = rows[rowOf(*tally.info, by, names)];
    row.count += tally.count;
    row.bytes += tally.bytes;
    census.objects += tally.count;
    census.objectBytes += tally.bytes;
  }
  for (const auto& [key, row] : rows) census.rows.push_back({key.first, key.second, row.count, row.bytes});
  std::ranges::stable_sort(census.rows, std::greater{}, &CensusRow::bytes);
  noteThunks(heap, names, census);
  if (census.keptBytes > census.objectBytes / 4 && census.keptBytes > (uint64_t{1} << 20U)) {
    census.findings.push_back(concat(byteSize(census.keptBytes),
                                     " is dead, and stays because one live object keeps a whole pinned block "
                                     "or compact region. Small ByteStrings are the usual cause."));
  }
  if (by == "location" && rows.size() == 1) {
    warn(census.warnings, "no-locations",
         "No object has a source location. Build with -finfo-table-map -fdistinct-constructor-tables, or "
         "with -g.");
  }
  return census;
}

}  // namespace gca

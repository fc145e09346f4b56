#include "triage/result.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include "support/hash.h"

namespace gca {
namespace {

/// "write in #3fa2c1" from "write in Main.#3fa2c1". The module may have been inferred, and in another way.
std::string withBarePrints(std::string signature) {
  for (size_t dot = 0; (dot = signature.find(".#", dot)) != std::string::npos;) {
    const size_t start = signature.rfind(' ', dot) + 1;
    signature.erase(start, dot + 1 - start);
    dot = start;
  }
  return signature;
}

std::set<std::string> spellingsOf(const CrashGroup& group) {
  std::set<std::string> spellings = {withBarePrints(group.signature)};
  for (const auto& [path, core] : group.cores) {
    if (!core.formerSignature.empty()) spellings.insert(withBarePrints(core.formerSignature));
  }
  return spellings;
}

}  // namespace

std::string CrashGroup::firstSeen() const {
  std::string first;
  for (const auto& [path, core] : cores) {
    if (!core.time.empty() && (first.empty() || core.time < first)) first = core.time;
  }
  return first;
}

std::string CrashGroup::lastSeen() const {
  std::string last;
  for (const auto& [path, core] : cores) last = std::max(last, core.time);
  return last;
}

std::vector<Build> CrashGroup::builds() const {
  std::vector<Build> builds;
  std::map<std::string, size_t> indexOf;
  for (const auto& [path, core] : cores) {
    const auto [entry, isNew] =
        indexOf.try_emplace(core.buildId.empty() ? core.executable : core.buildId, builds.size());
    if (isNew) builds.push_back({core.executable, core.buildId, core.ghcVersion});
    ++builds[entry->second].count;
  }
  std::ranges::stable_sort(builds, std::greater{}, &Build::count);
  return builds;
}

bool Shard::takes(const std::string& path) const { return stableHash(path) % count + 1 == index; }

void TriageResult::add(Outcome outcome) {
  const std::string path = outcome.core.path;
  if (!outcome.failure.empty()) {
    failed[path] = std::move(outcome.failure);
    return;
  }
  CrashGroup& group = groups[outcome.core.signature];
  group.signature = outcome.core.signature;
  // With "~" for home folders, the core that has the sample need not be the first any more.
  if (group.cores.empty() || (path < group.cores.begin()->first && !outcome.sample.text.empty()))
    group.sample = std::move(outcome.sample);
  group.cores.try_emplace(path, std::move(outcome.core));
}

void TriageResult::merge(const TriageResult& other) {
  failed.insert(other.failed.begin(), other.failed.end());
  for (const auto& [signature, group] : other.groups) {
    for (const auto& [path, core] : group.cores)
      add({core, path == group.cores.begin()->first ? group.sample : Sample{}});
  }
}

void TriageResult::joinFormerGroups() {
  std::map<std::string, std::set<std::string>> successors;
  for (const auto& [signature, group] : groups) {
    for (const auto& [path, core] : group.cores) {
      if (!core.formerSignature.empty()) successors[withBarePrints(core.formerSignature)].insert(signature);
    }
  }
  TriageResult joined;
  for (const auto& [signature, group] : groups) {
    const auto found = successors.find(withBarePrints(signature));
    const bool moves =
        found != successors.end() && found->second.size() == 1 && !found->second.contains(signature) &&
        std::ranges::all_of(group.cores,
                            [](const auto& entry) { return entry.second.formerSignature.empty(); });
    for (auto [path, core] : group.cores) {
      if (moves) core.formerSignature = std::exchange(core.signature, *found->second.begin());
      joined.add({std::move(core), path == group.cores.begin()->first ? group.sample : Sample{}});
    }
  }
  groups = std::move(joined.groups);
}

void TriageResult::compareWith(const TriageResult& baseline) {
  const auto spellingsOfAll = [](const TriageResult& result) {
    std::set<std::string> all;
    for (const auto& [signature, group] : result.groups) all.merge(spellingsOf(group));
    return all;
  };
  const auto isAmong = [](const CrashGroup& group, const std::set<std::string>& spellings) {
    return std::ranges::any_of(spellingsOf(group),
                               [&](const std::string& each) { return spellings.contains(each); });
  };
  const std::set<std::string> earlier = spellingsOfAll(baseline);
  const std::set<std::string> present = spellingsOfAll(*this);
  for (auto& [signature, group] : groups) group.status = isAmong(group, earlier) ? "known" : "new";
  for (const auto& [signature, group] : baseline.groups) {
    if (!isAmong(group, present))
      groups.try_emplace(signature, CrashGroup{.signature = signature, .status = "gone"});
  }
}

std::vector<const CrashGroup*> TriageResult::ranked() const {
  std::vector<const CrashGroup*> all;
  all.reserve(groups.size());
  for (const auto& [signature, group] : groups) all.push_back(&group);
  std::ranges::stable_sort(all, std::greater{}, [](const CrashGroup* group) { return group->cores.size(); });
  return all;
}

uint64_t TriageResult::coreCount() const {
  uint64_t count = 0;
  for (const auto& [signature, group] : groups) count += group.cores.size();
  return count;
}

uint64_t TriageResult::groupCount(std::string_view status) const {
  return std::ranges::count_if(groups, [&](const auto& entry) { return entry.second.status == status; });
}

}  // namespace gca

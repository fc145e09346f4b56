#include "triage/result.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include "model/report.h"
#include "support/hash.h"

namespace gca {
namespace {

void discloseSummary(CoreSummary& core, Disclosure disclosure) {
  disclose(core.summary, disclosure);
  core.executable = disclosedPath(core.executable, disclosure);
}

}  // namespace

void Outcome::disclose(Disclosure disclosure) {
  discloseSummary(core, disclosure);
  if (sample) gca::disclose(*sample, disclosure);
}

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
  if (!group.sample || (path < group.cores.begin()->first && outcome.sample))
    group.sample = std::move(outcome.sample);
  group.cores.try_emplace(path, std::move(outcome.core));
}

void TriageResult::merge(const TriageResult& other) {
  failed.insert(other.failed.begin(), other.failed.end());
  for (const auto& [signature, group] : other.groups) {
    for (const auto& [path, core] : group.cores)
      add({core, path == group.cores.begin()->first ? group.sample : std::nullopt});
  }
}

void TriageResult::compareWith(const TriageResult& baseline) {
  for (auto& [signature, group] : groups)
    group.status = baseline.groups.contains(signature) ? "known" : "new";
  for (const auto& [signature, group] : baseline.groups)
    groups.try_emplace(signature, CrashGroup{.signature = signature, .status = "gone"});
}

void TriageResult::disclose(Disclosure disclosure) {
  // Two files must not become one where they differ only in their home folders.
  std::set<std::string> taken;
  const auto shownPath = [&](const std::string& path) {
    const std::string shown = disclosedPath(path, disclosure);
    std::string unique = shown;
    for (size_t count = 2; !taken.insert(unique).second; ++count)
      unique = formatText("{} ({})", shown, count);
    return unique;
  };
  for (auto& [signature, group] : groups) {
    if (group.sample) gca::disclose(*group.sample, disclosure);
    for (auto& [path, core] : std::exchange(group.cores, {})) {
      discloseSummary(core, disclosure);
      core.path = shownPath(path);
      group.cores.emplace(core.path, core);
    }
  }
  for (const auto& [path, reason] : std::exchange(failed, {}))
    failed[shownPath(path)] = disclosedProblem(reason, disclosure);
}

uint64_t TriageResult::method() const {
  uint64_t newest = 0;
  for (const auto& [signature, group] : groups) {
    for (const auto& [path, core] : group.cores) newest = std::max(newest, core.method);
  }
  return newest == 0 ? signatureVersion : newest;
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

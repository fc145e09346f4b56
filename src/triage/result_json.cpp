#include "triage/result_json.h"

#include <nlohmann/json.hpp>
#include <sstream>

#include "report/json_report.h"
#include "support/mapped_file.h"
#include "triage/rendered_sample.h"
#include "triage/result_sentry.h"
#include "triage/result_text.h"
#include "triage/sample_json.h"

namespace gca {
namespace {

using Json = nlohmann::json;

/// Its method is left out if it is the `implied` one.
void writeCoreMembers(const CoreSummary& core, uint64_t implied, JsonWriter& json) {
  json.member("path", core.path);
  json.member("signature", core.signature);
  if (core.method != implied) json.member("signature_version", core.method);
  json.member("kind", core.kind);
  json.member("summary", core.summary.shown());
  json.memberOrNull("time", core.time);
  json.memberOrNull("executable", core.executable);
  json.memberOrNull("build_id", core.buildId);
  json.memberOrNull("ghc_version", core.ghcVersion);
}

void writeStoredCoreMembers(const CoreSummary& core, uint64_t implied, JsonWriter& json) {
  writeCoreMembers(core, implied, json);
  if (core.summary.constantPart() != core.signature)
    json.member("summary_without_data", core.summary.constantPart());
}

void writeSample(const Sample& sample, JsonUse use, JsonWriter& json) {
  json.key("sample").object([&] {
    // A migrated sample is written as it was read, unless its data is to be left out.
    if (use != JsonUse::Page && !sample.storedEvent.shown().empty()) {
      json.member("text", sample.storedText.shown());
      return json.member("sentry_event", sample.storedEvent.shown());
    }
    if (use != JsonUse::Store) json.member("text", sampleText(sample));
    if (use == JsonUse::Page) return;
    if (use != JsonUse::Store) json.member("sentry_event", sampleEvent(sample));
    json.key("typed");
    writeTypedSample(sample, json);
  });
}

void writeGroupMembers(const CrashGroup& group, uint64_t method, JsonUse use, JsonWriter& json) {
  json.member("signature", group.signature);
  json.member("count", uint64_t{group.cores.size()});
  json.memberOrNull("status", group.status);
  json.memberOrNull("first_seen", group.firstSeen());
  json.memberOrNull("last_seen", group.lastSeen());
  json.rows("builds", group.builds(), [&](const Build& build) {
    json.memberOrNull("executable", build.executable);
    json.memberOrNull("build_id", build.buildId);
    json.memberOrNull("ghc_version", build.ghcVersion);
    json.member("count", build.count);
  });
  if (group.sample) writeSample(*group.sample, use, json);
  json.key("cores").array([&] {
    for (const auto& [path, core] : group.cores) json.value(path);
  });
  json.rows("details", group.cores,
            [&](const auto& entry) { writeStoredCoreMembers(entry.second, method, json); });
}

std::string textOrEmpty(const Json& object, const char* key) {
  return object.at(key).is_null() ? "" : object.at(key).get<std::string>();
}

CoreSummary readCore(const Json& core, uint64_t impliedMethod) {
  return {core.at("path"),
          core.at("signature"),
          core.at("kind"),
          {core.at("summary"), core.value("summary_without_data", core.at("signature"))},
          textOrEmpty(core, "time"),
          textOrEmpty(core, "executable"),
          textOrEmpty(core, "build_id"),
          textOrEmpty(core, "ghc_version"),
          core.value("signature_version", impliedMethod)};
}

Sample readSample(const Json& owner) {
  const Json& sample = owner.at("sample");
  if (sample.contains("typed")) return readTypedSample(sample["typed"]);
  return migrateRenderedSample(owner.at("signature"), sample.at("text"), sample.at("sentry_event"));
}

TriageResult readResult(const Json& root, const std::string& name) {
  const uint64_t method = root.at("signature_version");
  if (root.at("schema_version") != schemaVersion || method == 0 || method > signatureVersion)
    throw InputError(
        formatText("{} is in a newer format, or its signatures are of version {}. Read it with the "
                   "ghc-core-analyze that wrote it",
                   name, method));
  TriageResult result{.shard = {root.at("shard").at("index"), root.at("shard").at("count")}};
  for (const Json& failure : root.at("failed")) result.failed[failure.at("path")] = failure.at("reason");
  for (const Json& group : root.at("groups")) {
    for (const Json& core : group.at("details"))
      result.add({readCore(core, method),
                  &core == &group.at("details").front() ? std::optional(readSample(group)) : std::nullopt});
  }
  return result;
}

}  // namespace

void writeJson(const TriageResult& result, std::ostream& out, JsonUse use) {
  JsonWriter json(out);
  json.object([&] {
    json.member("schema_version", schemaVersion);
    const uint64_t method = result.method();
    json.member("signature_version", method);
    json.key("shard").row([&] {
      json.member("index", result.shard.index);
      json.member("count", result.shard.count);
    });
    json.key("groups").array([&] {
      for (const CrashGroup* group : result.ranked())
        json.object([&] { writeGroupMembers(*group, method, use, json); });
    });
    json.rows("failed", result.failed, [&](const auto& failure) {
      json.member("path", failure.first);
      json.member("reason", failure.second);
    });
  });
}

void writeJsonLines(const TriageResult& result, std::ostream& out) {
  std::map<std::string_view, const CrashGroup*> groupOf;
  for (const auto& [path, reason] : result.failed) groupOf[path] = nullptr;
  for (const auto& [signature, group] : result.groups) {
    for (const auto& [path, core] : group.cores) groupOf[path] = &group;
  }
  for (const auto& entry : groupOf) {
    const std::string path(entry.first);
    JsonWriter json(out, false);
    json.object([&] {
      if (entry.second == nullptr) {
        json.member("path", path);
        return json.member("reason", result.failed.at(path));
      }
      writeCoreMembers(entry.second->cores.at(path), 1, json);
      json.memberOrNull("status", entry.second->status);
    });
  }
}

TriageResult readTriageResult(const std::filesystem::path& file) {
  try {
    return readResult(Json::parse(asText(MappedFile::open(file)->bytes())), file.string());
  } catch (const Json::exception& error) {
    const std::string_view why = error.what();
    throw InputError(formatText("{} is not a whole result of `triage --json` in UTF-8: {}", file.string(),
                                why.substr(why.find("] ") + 2, 200)));
  }
}

std::string formatOutcome(const Outcome& outcome, const std::string& key) {
  std::ostringstream out;
  JsonWriter json(out, false);
  json.object([&] {
    json.member("key", key);
    writeStoredCoreMembers(outcome.core, 1, json);
    json.member("name_sources", std::vector(outcome.nameSources.begin(), outcome.nameSources.end()));
    if (outcome.sample) writeSample(*outcome.sample, JsonUse::Store, json);
    json.memberOrNull("failure", outcome.failure);
  });
  return out.str();
}

std::optional<Outcome> parseOutcome(std::string_view line) {
  try {
    const Json root = Json::parse(line);
    const std::string failure = textOrEmpty(root, "failure");
    return Outcome{readCore(root, 1), failure.empty() ? std::optional(readSample(root)) : std::nullopt,
                   failure, root.value("name_sources", std::set<std::string>())};
  } catch (const Json::exception&) {
    return std::nullopt;
  }
}

}  // namespace gca

#include "triage/stored_results.h"

#include <nlohmann/json.hpp>

#include "report/json_report.h"
#include "report/sample_json.h"
#include "support/mapped_file.h"
#include "triage/rendered_sample.h"

namespace gca {
namespace {

using Json = nlohmann::json;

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

TriageResult readTriageResult(const std::filesystem::path& file) {
  try {
    return readResult(Json::parse(asText(MappedFile::open(file)->bytes())), file.string());
  } catch (const Json::exception& error) {
    const std::string_view why = error.what();
    throw InputError(formatText("{} is not a whole result of `triage --json` in UTF-8: {}", file.string(),
                                why.substr(why.find("] ") + 2, 200)));
  }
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

#include "harness/analyzer.h"

#include <map>
#include <valijson/adapters/nlohmann_json_adapter.hpp>
#include <valijson/schema.hpp>
#include <valijson/schema_parser.hpp>
#include <valijson/validator.hpp>

#include "support/files.h"
#include "support/text.h"

namespace gca::test {
namespace {

using valijson::adapters::NlohmannJsonAdapter;

Json schemaFile(const std::string& name) { return Json::parse(readFile(sourceFolder() / "docs" / name)); }

const valijson::Schema& schemaNamed(const std::string& name) {
  static std::map<std::string, valijson::Schema> schemas;
  const auto [entry, isNew] = schemas.try_emplace(name);
  if (isNew) {
    const Json text = schemaFile(name + ".schema.json");
    valijson::SchemaParser().populateSchema(
        NlohmannJsonAdapter(text), entry->second,
        [](const std::string& file) { return new Json(schemaFile(file)); },
        [](const Json* document) { delete document; });
  }
  return entry->second;
}

Words limited(const Words& arguments) {
  Words command = {"timeout", "-s", "KILL", "300", analyzerPath()};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return command;
}

Words withFiles(const Death& death, Words options) {
  options.insert(options.begin(), {death.core, death.executable});
  return options;
}

const Json& itemWith(const Json& items, const std::string& member, const Json& value) {
  const auto found =
      std::find_if(items.begin(), items.end(), [&](const Json& item) { return item.at(member) == value; });
  if (found == items.end()) FAIL("no thread has " << member << " = " << value);
  return *found;
}

}  // namespace

CommandResult runAnalyzer(const Words& arguments) { return runCommand(limited(arguments)); }

std::string textOf(const Words& arguments) { return outputOf(limited(arguments)); }

std::string schemaProblems(const Json& document, const std::string& schema) {
  valijson::ValidationResults results;
  if (valijson::Validator().validate(schemaNamed(schema), NlohmannJsonAdapter(document), &results)) return "";
  valijson::ValidationResults::Error error;
  std::string problems;
  for (int left = 3; left > 0 && results.popError(error); --left) {
    problems += formatText("\n{}: {}", join(error.context, ""), error.description);
  }
  return problems;
}

void requireValid(const Json& document, const std::string& schema) {
  const std::string problems = schemaProblems(document, schema);
  if (!problems.empty()) FAIL("the JSON does not fit docs/" << schema << ".schema.json:" << problems);
}

Json jsonOf(const Words& arguments, const std::string& schema) {
  Words withFlag = arguments;
  withFlag.insert(std::find(withFlag.begin(), withFlag.end(), "--"), "--json");
  Json document = Json::parse(textOf(withFlag));
  requireValid(document, schema);
  return document;
}

std::string textReport(const Death& death, Words options) {
  return textOf(withFiles(death, std::move(options)));
}

Json jsonReport(const Death& death, Words options) { return jsonOf(withFiles(death, std::move(options))); }

const Json& crashedOsThread(const Json& report) { return itemWith(report.at("os_threads"), "crashed", true); }

const Json& crashedHaskellThread(const Json& report) {
  return itemWith(report.at("haskell_threads"), "id", report.at("crash").at("haskell_thread"));
}

const Json& haskellThread(const Json& report, uint64_t id) {
  return itemWith(report.at("haskell_threads"), "id", id);
}

Words column(const Json& items, const std::string& member) {
  Words values;
  for (const Json& item : items) {
    if (item.contains(member) && item[member].is_string()) values.push_back(item[member]);
  }
  return values;
}

bool inOrder(const Words& wanted, const Words& found) {
  auto next = wanted.begin();
  for (const std::string& each : found) {
    if (next != wanted.end() && each == *next) ++next;
  }
  return next == wanted.end();
}

uint64_t addressIn(const Json& text) { return std::stoull(text.get<std::string>(), nullptr, 16); }

}  // namespace gca::test

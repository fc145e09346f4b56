#include "whole_report.h"

#include <cstdio>
#include <nlohmann/json.hpp>
#include <sstream>

#include "report/json_report.h"
#include "report/text_report.h"
#include "session/session.h"

namespace gca::fuzz {

void require(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "broken promise: %s\n", promise);
  std::abort();
}

std::string wholeReport(const Process& process, bool verbose) {
  static const Catalog catalog;
  const ReportView report(
      Session(process, catalog, {.naming = {.installedLibraries = false}, .frameCostCentres = verbose})
          .report(),
      Disclosure::Everything);

  std::ostringstream text;
  TextPage page(text, false);
  writeText(report, {.verbose = verbose}, page);
  require(isPlainText(text.str()), "the text is UTF-8 with no control character");

  std::ostringstream json;
  JsonWriter writer(json);
  writeJson(report, writer);
  require(nlohmann::json::accept(json.str()), "the JSON is valid");
  return json.str();
}

}  // namespace gca::fuzz

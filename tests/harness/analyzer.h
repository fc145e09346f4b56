#pragma once

#include <nlohmann/json.hpp>

#include "harness/catch.h"
#include "harness/fixtures.h"
#include "harness/paths.h"
#include "harness/skip.h"
#include "support/subprocess.h"

// Runs ghc-core-analyze as a user does, and picks its JSON apart.

namespace gca::test {

using Json = nlohmann::json;

/// Under a time limit. Any exit code is returned.
CommandResult runAnalyzer(const Words& arguments);
/// The test fails unless the exit code is 0.
std::string textOf(const Words& arguments);
/// Adds `--json`. The test also fails unless the result fits `docs/SCHEMA.schema.json`.
Json jsonOf(const Words& arguments, const std::string& schema = "report");
void requireValid(const Json& document, const std::string& schema);
/// Empty if `document` fits.
std::string schemaProblems(const Json& document, const std::string& schema);

std::string textReport(const Death& death, Words options = {});
Json jsonReport(const Death& death, Words options = {});

/// These fail the test if there is no such thread.
const Json& crashedOsThread(const Json& report);
const Json& crashedHaskellThread(const Json& report);
const Json& haskellThread(const Json& report, uint64_t id);

/// One string member of each of `items` that has it.
Words column(const Json& items, const std::string& member);
/// Whether `wanted` occur among `found` in this order, with any others between.
bool inOrder(const Words& wanted, const Words& found);
/// The value of a hex string.
uint64_t addressIn(const Json& text);

}  // namespace gca::test

#pragma once

#include <string>

#include "support/subprocess.h"

namespace gca::test {

enum class InCi : uint8_t { Fails, Skips };

/// Records that the current test cannot run here, for `./dev test` to count; the test should return.
/// With CI=true in the environment it fails instead.
void skip(const std::string& reason, InCi inCi = InCi::Fails);

/// Whether a fixture's script said, by status 77, that this machine lacks what it needs. That is a skip.
bool skipped(const CommandResult& script);

}  // namespace gca::test

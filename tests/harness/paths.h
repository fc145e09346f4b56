#pragma once

#include <filesystem>

namespace gca::test {

/// The top of the checkout.
std::filesystem::path sourceFolder();
/// The ghc-core-analyze under test.
std::filesystem::path analyzerPath();

}  // namespace gca::test

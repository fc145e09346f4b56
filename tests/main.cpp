#if __has_include(<catch2/catch_session.hpp>)
#include <catch2/catch_session.hpp>
#else
#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
#endif

#include "harness/paths.h"

namespace gca::test {

std::filesystem::path sourceFolder() { return GCA_SOURCE_DIR; }
std::filesystem::path analyzerPath() { return GCA_PROGRAM; }

}  // namespace gca::test

int main(int argc, char** argv) { return Catch::Session().run(argc, argv); }

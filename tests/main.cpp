#if __has_include(<catch2/catch_session.hpp>)
#include <catch2/catch_session.hpp>
#else
#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
#endif

#include <cstdlib>

#include "harness/paths.h"

namespace gca::test {

std::filesystem::path sourceFolder() { return GCA_SOURCE_DIR; }
std::filesystem::path analyzerPath() { return GCA_PROGRAM; }

}  // namespace gca::test

int main(int argc, char** argv) {
  // Whatever the tests make that can be used again stays out of the user's home.
  setenv("GCA_CACHE", GCA_SOURCE_DIR "/.cache", 0);
  setenv("XDG_CACHE_HOME", std::getenv("GCA_CACHE"), 1);
  return Catch::Session().run(argc, argv);
}

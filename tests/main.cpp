#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <vector>

#include "harness/paths.h"
#include "runner.h"

namespace gca::test {

std::filesystem::path sourceFolder() { return GCA_SOURCE_DIR; }
std::filesystem::path analyzerPath() { return GCA_PROGRAM; }

}  // namespace gca::test

int main(int argc, char** argv) {
  // Whatever the tests make that can be used again stays out of the user's home.
  setenv("GCA_CACHE", GCA_SOURCE_DIR "/.cache", 0);
  setenv("XDG_CACHE_HOME", std::getenv("GCA_CACHE"), 1);
  // Start again under the script that chooses the compiler, so that a test program can be run by hand.
  if (std::getenv("GCA_SYSTEM_GHC") == nullptr) {
    std::string script = GCA_SOURCE_DIR "/fixtures/with-ghc";
    std::vector<char*> arguments(argv, argv + argc + 1);
    arguments.insert(arguments.begin(), script.data());
    execv(script.c_str(), arguments.data());
    std::perror(script.c_str());
    return EXIT_FAILURE;
  }
  return gca::test::runTests(argc, argv);
}

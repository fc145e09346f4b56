#pragma once

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

namespace gca::test {

namespace fs = std::filesystem;

inline const std::string secret = "hunter2pw";
/// The first six bytes of the secret, as a pointer.
inline const std::string secretAsAddress = "7265746e7568";
inline const std::string userName = "example-user";

/// A home folder with the `secrets` program, which was built there from sources that it knows by their whole
/// paths.
inline const fs::path& homeWithProgram() {
  static const fs::path home = [] {
    fs::path folder = scratchFolder() / "home" / userName;
    fs::create_directories(folder);
    fs::copy(sourceFolder() / "fixtures/programs/secrets", folder);
    outputOf({"ghc", "-v0", "-O", "-threaded", "-debug", "-g", "-optc-g", "-o", folder / "secrets",
              folder / "Main.hs", folder / "secrets.c"});
    return folder;
  }();
  return home;
}

inline const Death& deathWithSecret(const std::string& how) {
  return crash(homeWithProgram() / "secrets", how + " " + secret);
}

inline auto hasNoData() {
  return Catch::Matchers::Predicate<std::string>(
      [](const std::string& text) {
        return !contains(text, secret) && !contains(text, secretAsAddress) && !contains(text, userName);
      },
      "has neither the secret nor the home folder");
}

}  // namespace gca::test

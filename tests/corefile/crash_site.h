#pragma once

#include "corefile/input/open_core.h"
#include "harness/catch.h"
#include "harness/fixtures.h"
#include "tiny_elf.h"

namespace gca::test {

/// A tiny core, and a root to hold the files that it names.
struct CrashSite {
  static constexpr uint64_t programBase = 0x10000;
  static constexpr uint64_t libraryBase = 0x50000;

  Process open(const std::string& coreBytes, const std::vector<std::filesystem::path>& executable = {},
               bool force = false) {
    CoreInput input{.files = executable, .force = force};
    input.files.push_back(put(folder / "cores" / formatText("{}", finders.size()), coreBytes));
    return openCore(input, *finders.emplace_back(std::make_unique<FileFinder>(SearchPaths{.sysroot = root})));
  }

  std::filesystem::path folder = scratchFolder();
  std::filesystem::path root = folder / "root";
  std::vector<std::unique_ptr<FileFinder>> finders;
  TinyProgram program;
  TinyProgram library{.buildId = "\xab\xcd\xef\x01"};
  TinyCore core;
};

inline Words warningCodes(const Process& process) {
  Words codes;
  for (const Warning& warning : process.warnings) codes.push_back(warning.code);
  return codes;
}

}  // namespace gca::test

#pragma once

#include "harness/analyzer.h"
#include "support/text.h"

namespace gca::test {

inline std::filesystem::path machTool(const std::string& name) {
  return sourceFolder() / "tests/macho/tools" / name;
}

/// A Linux core and its files, as Mach-O.
struct Rewritten {
  std::filesystem::path core;
  std::filesystem::path executable;
  /// Its libraries, under their own paths.
  std::filesystem::path root;

  Json report() const { return jsonOf({core, executable, "--sysroot", root}); }
};

/// `options` are those of `tools/rewrite`.
inline Rewritten rewrite(const Death& death, std::string_view options = "") {
  const auto folder = scratchFolder();
  Words command = words(options);
  command.insert(command.begin(), {machTool("rewrite"), death.core, death.executable, folder});
  outputOf(command);
  create_directories(folder / "root");
  return {folder / "core", folder / death.executable.filename(), folder / "root"};
}

/// fixtures/programs/portable, on this machine.
inline const Death& portableDeath(const std::string& mode) {
  return crash(compile("portable", "-threaded"), mode);
}

/// The same program's core from another CPU. Its libraries are not at hand.
inline Death storedDeath(const std::string& target, const std::string& mode) {
  static const auto top = [] {
    auto folder = scratchFolder();
    outputOf({"tar", "-xf", sourceFolder() / "fixtures/other-cpus.tar.xz", "-C", folder});
    return folder;
  }();
  return {top / target / mode / "core", top / target / "portable", top / target / mode};
}

/// `tools/emulate` has left `calls`, `core` and `truth.json` in the folder.
inline std::filesystem::path emulated(const std::string& arch, std::string_view options = "") {
  auto folder = scratchFolder();
  Words command = words(options);
  command.insert(command.begin(), {machTool("emulate"), arch, folder});
  outputOf(command);
  return folder;
}

inline Json askLldb(const std::filesystem::path& core, const std::filesystem::path& executable) {
  return Json::parse(outputOf({machTool("ask-lldb"), core, executable}));
}

inline std::string evidenceOf(const Json& report) { return report["crash"]["evidence"].dump(); }

}  // namespace gca::test

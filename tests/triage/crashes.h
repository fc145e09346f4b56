#pragma once

#include <map>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

namespace gca::test {

namespace fs = std::filesystem;

inline void shell(const fs::path& folder, const std::string& script) {
  outputOf({"bash", "-ec", formatText("cd '{}'\n{}", folder.string(), script)});
}

/// A fresh folder with a core for each of `bugs`, called "BUG.N", one day apart. Its executable is gone from
/// where it ran, and lies in `bin`.
inline fs::path crashFolder(const std::string& bugs) {
  static const fs::path ranFrom = scratchFolder() / "server";
  fs::path folder = scratchFolder();
  fs::create_directories(folder / "cores");
  fs::create_directories(folder / "bin");
  fs::copy_file(compile("bugs"), ranFrom);
  int day = 0;
  for (const std::string& bug : words(bugs)) {
    const std::string name = formatText("cores/{}.{}", bug, ++day);
    fs::copy_file(crash(ranFrom, bug + " 1").core, folder / name);
    shell(folder, formatText("touch -d '2026-03-{} 10:00 UTC' {}", day, name));
  }
  fs::rename(ranFrom, folder / "bin/renamed");
  return folder;
}

inline Json triageJson(Words arguments) {
  arguments.insert(arguments.begin(), "triage");
  return jsonOf(arguments, "triage");
}

/// The base names of each group's cores, joined, in the order of the groups.
inline Words groupsOf(const Json& result) {
  Words groups;
  for (const Json& group : result["groups"]) {
    Words names;
    for (const Json& path : group["cores"]) names.emplace_back(baseName(path.get<std::string>()));
    groups.push_back(join(names, " "));
  }
  return groups;
}

}  // namespace gca::test

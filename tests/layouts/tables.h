#pragma once

#include "harness/analyzer.h"
#include "support/files.h"

namespace gca::test {

inline std::string shippedText(const std::string& name) {
  return readFile(sourceFolder() / "rts-layouts/tables" / (name + ".json"));
}

inline Json shippedJson(const std::string& name) { return Json::parse(shippedText(name)); }

/// A new folder for `--layouts`, with `text` as its one file.
inline std::filesystem::path folderWithTable(std::string_view text) {
  auto folder = scratchFolder();
  writeFile(folder / "mine.json", text);
  return folder;
}

}  // namespace gca::test

#pragma once

#include <map>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

// Compares reports of fixtures/programs/portable with what its runtime wrote down just before it died.

namespace gca::test {

inline Words warningCodes(const Json& report) { return column(report["warnings"], "code"); }

/// "ADDRESS TYPE" for each frame.
inline Words frameShapes(const Json& thread) {
  Words shapes;
  for (const Json& frame : thread["frames"])
    shapes.push_back(formatText("{} {}", frame.value("address", ""), frame.value("frame_type", "")));
  return shapes;
}

/// The same for each thread, from the file `stacks` in `folder`.
inline std::map<uint64_t, Words> recordedShapes(const std::filesystem::path& folder) {
  std::map<uint64_t, Words> threads;
  uint64_t id = 0;
  const std::string text = readFile(folder / "stacks");
  for (const std::string_view line : split(text, '\n')) {
    const Words parts = words(line);
    if (line.starts_with("thread ")) id = std::stoull(parts.at(1));
    if (line.starts_with("frame ")) threads[id].push_back(formatText("{} {}", parts.at(1), parts.at(2)));
  }
  return threads;
}

/// `mode` is the program's argument. In two of the modes the thread has run on since it wrote its stacks.
inline void checkAgainstRuntime(const Json& report, const std::filesystem::path& folder,
                                const std::string& mode) {
  const Json& thread = crashedHaskellThread(report);
  const auto recorded = recordedShapes(folder);
  Words wanted = recorded.at(thread["id"]);
  Words found = frameShapes(thread);
  CAPTURE(mode, found, wanted);
  if (mode == "unsafe" || mode == "haskell") {
    // The frame that wrote the stacks has given way to the place of the fault.
    REQUIRE(found.size() == wanted.size());
    wanted.erase(wanted.begin());
    found.erase(found.begin());
  }
  CHECK(found == wanted);
  CHECK(thread["complete"] == true);
  CHECK(report["crash"]["kind"] == (mode == "haskell" ? "haskell-code" : "foreign-code"));
  CHECK(report["crash"]["fault_address"] == (mode == "haskell" ? "0x18" : "0x0"));
  CHECK(inOrder({"CATCH_FRAME", "STOP_FRAME"}, column(crashedOsThread(report)["frames"], "frame_type")));

  size_t waiting = 0;
  for (const Json& other : report["haskell_threads"]) {
    if (other["status"] != "mvar") continue;
    CHECK(frameShapes(other) == recorded.at(other["id"]));
    ++waiting;
  }
  CHECK(waiting == 1);
}

}  // namespace gca::test

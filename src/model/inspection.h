#pragma once

#include "model/process.h"
#include "support/error.h"

namespace gca {

/// What can be said of an executable before any crash.
struct Inspection {
  std::string path;
  std::string buildId;
  RuntimeReport runtime;
  bool sharedRuntime = false;
  /// True if the layout table is for this CPU and this series of GHC, such as 9.12.
  bool ownLayout = false;
  /// True if the layout table was derived from headers, without the compiler itself.
  bool derivedLayout = false;
  bool infoTablesDecode = false;

  bool stripped = false;
  uint64_t symbols = 0;
  std::string debugFile;
  bool haskellDwarf = false;
  uint64_t provenanceEntries = 0;
  std::vector<Warning> warnings;
};

}  // namespace gca

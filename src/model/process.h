#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/address.h"
#include "support/arch.h"
#include "support/clock.h"

namespace gca {

struct RuntimeReport {
  bool haskell = false;
  std::string ghcVersion;
  Arch arch{};
  std::optional<bool> threaded;
  std::optional<bool> profiling;
  std::optional<bool> debug;
  /// The table that fits; empty if none does.
  std::string layout;
  std::optional<uint64_t> capabilities;
  /// The address space that the heap has taken.
  std::optional<uint64_t> heapBytes;
  std::optional<uint64_t> collections;
  bool collecting = false;
  /// As `+RTS` takes them: "-A4m".
  std::vector<std::string> flags;
  /// The runtime was not found, but a file is missing that could have it.
  bool mayBeHaskell = false;
};

struct ProcessReport {
  std::optional<uint64_t> pid;
  std::string name;
  std::string executable;
  /// When it stopped, in seconds since 1970, as near as `timeSource` tells.
  std::optional<int64_t> time;
  std::optional<double> cpuSeconds;
  /// Its build IDs are the UUIDs of macOS.
  bool hasUuids = false;
  /// Of the executable, if that was found.
  std::optional<bool> stripped;
  /// Program data.
  std::vector<std::string> arguments;
  std::vector<std::string> environment;
  TimeSource timeSource = TimeSource::Clock;
  /// Its core was, and what only the whole heap can show was found then.
  bool shrunk = false;
};

struct ModuleReport {
  std::string path;
  std::string buildId;
  AddressRange range;
  /// The file that was read for it; empty if none was found.
  std::string file;
  bool isExecutable = false;
};

struct MappingReport {
  AddressRange range;
  std::string permissions;
  std::string path;
  uint64_t bytesHeld = 0;
};

}  // namespace gca

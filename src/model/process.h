#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/program_data.h"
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
  /// A program may rename itself. The constant part is the base name of its executable.
  ProgramText name;
  std::string executable;
  /// When it stopped, in seconds since 1970, as near as `timeSource` tells.
  std::optional<int64_t> time;
  std::optional<double> cpuSeconds;
  /// Its build IDs are the UUIDs of macOS.
  bool hasUuids = false;
  /// Of the executable, if that was found.
  std::optional<bool> stripped;
  ProgramData<std::vector<std::string>> arguments;
  ProgramData<std::vector<std::string>> environment;
  TimeSource timeSource = TimeSource::Clock;
  /// Its core was, and what only the whole heap can show was found then.
  bool shrunk = false;
  /// What this CPU calls its program counter and its stack pointer.
  std::string pcRegister;
  std::string spRegister;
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
  /// It is a constant only if it is that of a module.
  ProgramText path;
  uint64_t bytesHeld = 0;
  /// It has memory behind it, and is not only reserved address space.
  bool inUse = false;
};

}  // namespace gca

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "corefile/cpu/registers.h"
#include "corefile/memory/memory.h"
#include "corefile/process/image.h"
#include "corefile/process/signal.h"
#include "support/clock.h"
#include "support/error.h"

namespace gca {

struct OsThread {
  uint64_t id = 0;
  Registers registers;
  /// The base of its thread-local storage.
  std::optional<Address> threadPointer;
  bool crashed = false;
};

struct Mapping {
  AddressRange range;
  bool readable = false;
  bool writable = false;
  bool executable = false;
  /// The mapped file, as the crashed machine named it.
  std::string path;
  uint64_t fileOffset = 0;
  uint64_t bytesHeld = 0;
  /// The core has only a hole for it, so a search would read nothing but zeros.
  bool blank = false;
};

/// Whether `path` is named like an object file, which a program such as GHCi may load with its own linker.
bool isObjectFile(std::string_view path);

/// A loaded executable or library.
struct Module {
  /// As the crashed machine named it.
  std::string path;
  std::string buildId;
  AddressRange range;
  /// What loading added to the file's addresses.
  uint64_t bias = 0;
  /// Null if the file was not found, or is another build.
  std::shared_ptr<const Image> image;
  bool isExecutable = false;

  uint64_t toFile(Address address) const { return address.value() - bias; }
  Address fromFile(uint64_t address) const { return Address(address + bias); }
  /// Where a symbol of this module lies in the process.
  std::optional<Address> addressOf(std::string_view symbol) const;
  /// Where its variables with no initial value are: the last few megabytes of them, where those of libraries
  /// lie.
  std::vector<AddressRange> zeroedData() const;
};

enum class BuildIdKind { Gnu, Uuid };

/// What differs between the systems that a process may be from. These are Linux's.
struct Conventions {
  BuildIdKind buildIds = BuildIdKind::Gnu;
  /// Memory that is only reserved is mapped writable, so mappings do not show how much of it is in use.
  bool reserveIsWritable = false;
};

/// A stopped process, whatever it was read from.
struct Process {
  explicit Process(Arch itsArch) : arch(itsArch) {}

  Arch arch;
  Conventions conventions;
  std::optional<uint64_t> pid;
  std::string name;
  /// Program data: shown only on request.
  std::string commandLine;
  /// None in a snapshot of a live process.
  std::optional<Signal> signal;
  /// Where the core names no signal: a sentence on how it was worked out, or on why it could not be.
  std::string signalOrigin;
  /// When it stopped, in seconds since 1970, as near as `timeSource` tells.
  std::optional<int64_t> time;
  TimeSource timeSource = TimeSource::Clock;
  std::optional<double> cpuSeconds;

  std::vector<OsThread> threads;
  /// Both in the order of their addresses.
  std::vector<Mapping> mappings;
  std::vector<Module> modules;
  std::unique_ptr<Memory> memory;
  /// The bits of a return address that are not a pointer-authentication code.
  uint64_t codeAddressMask = UINT64_MAX;

  /// Set for a core that `shrink` wrote: what the whole heap had shown. Untrusted.
  std::optional<std::string> shrunk;

  std::vector<Warning> warnings;
  /// The files that `memory` points into.
  std::vector<std::shared_ptr<const void>> backing;

  const Mapping* mappingAt(Address address) const;
  const Module* moduleAt(Address address) const;
  const Module* executable() const;
  /// Whether the CPU could run code at `address`.
  bool isCode(Address address) const;
  const Symbol* symbolAt(Address address) const;
  /// Of the C function at `address`, by its unwind table.
  std::optional<Address> functionStart(Address address) const;
  /// The modules' code and constants, which a core may leave out. What is writable may have changed, so only
  /// the core speaks for it.
  std::vector<RegionMemory::Region> readOnlyRegions() const;
  /// What the images have warned of so far. They look for debug files only when asked for names.
  std::vector<Warning> imageWarnings() const;
};

/// An executable as it would be loaded at its own addresses, before relocation and with no thread.
Process processOfImage(std::shared_ptr<const Image> image);
/// The same with the pointers to its own parts filled in. One that would start at 0 is moved up, so that
/// small numbers are not addresses.
Process loadImage(std::shared_ptr<const Image> image);

}  // namespace gca

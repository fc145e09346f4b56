#pragma once

#include <bitset>
#include <map>

#include "corefile/process/process.h"

namespace gca {

/// Records which words of a core `shrink` must keep: those that were read, and those given to `keep`.
class ReadLog {
 public:
  /// Wraps `inner` so that each read is recorded. A view ends with its first word, so that no read is missed.
  /// A page that `isFileHeader` recognises is read and recorded whole.
  std::unique_ptr<Memory> watch(std::unique_ptr<Memory> inner, bool (*isFileHeader)(Bytes));

  /// Stops recording reads of the modules' code and constants, which their files have too.
  void passOverFiles(const Process& process);
  /// Makes `range` unreadable from now on, and keeps none of it even if it has been read.
  void withhold(AddressRange range) { withheld_ = {range.begin.alignedDown(unit), range.end}; }
  /// Keeps as much of `range` as the core has.
  void keep(AddressRange range);
  /// The memory, for reads that are not to be recorded.
  const Memory& memory() const { return *inner_; }

  /// What is to be kept, sorted by address and with adjacent regions merged.
  std::vector<RegionMemory::Region> regions() const;

 private:
  class Watched;
  static constexpr uint64_t page = 4096;
  /// The smallest word size of any supported CPU.
  static constexpr uint64_t unit = 4;

  Bytes read(Address address);
  void note(Address begin, uint64_t size);

  std::shared_ptr<Memory> inner_;
  bool (*isFileHeader_)(Bytes) = nullptr;
  RegionMemory files_{unit};
  AddressRange withheld_;
  std::map<Address, std::bitset<page / unit>> pages_;
};

}  // namespace gca

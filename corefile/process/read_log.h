#pragma once

#include <bitset>
#include <map>

#include "corefile/process/process.h"

namespace gca {

/// Which words of a core have been read, or are to be kept for another reason.
class ReadLog {
 public:
  /// Memory that notes each read of `inner` here. Its views end with their word, so that no read is missed.
  /// A page that `isFileHeader` recognises is read and recorded whole.
  std::unique_ptr<Memory> watch(std::unique_ptr<Memory> inner, bool (*isFileHeader)(Bytes));

  /// From now on the modules' code and constants are not noted, as their files have them.
  void passOverFiles(const Process& process);
  /// From now on that memory is missing, and none of it is kept even if it has been read.
  void withhold(AddressRange range) { withheld_ = {range.begin.alignedDown(unit), range.end}; }
  /// As much of it as the core has.
  void keep(AddressRange range);
  /// With no note.
  const Memory& memory() const { return *inner_; }

  /// In order, and as long as they can be.
  std::vector<RegionMemory::Region> regions() const;

 private:
  class Watched;
  static constexpr uint64_t page = 4096;
  /// The word of the narrowest CPU.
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

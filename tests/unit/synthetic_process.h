#pragma once

#include <deque>

#include "corefile/process/process.h"

namespace gca::test {

/// A stopped process that a test lays out by hand, with no compiler and no core dump.
class SyntheticProcess {
 public:
  enum class Access : uint8_t { Code, Data };

  explicit SyntheticProcess(Arch arch);

  /// Adds zeroed memory above all that was mapped before.
  AddressRange map(Address begin, uint64_t size, Access access);
  /// Makes mapped memory part of a loaded file. Modules are added in the order of their addresses.
  void addModule(Module module) { process_.modules.push_back(std::move(module)); }

  /// These two throw std::out_of_range unless the memory is mapped.
  void write(Address address, std::string_view bytes);
  void write(Address address, uint64_t value, unsigned size);

  /// Later writes show in it too.
  const Process& process() const { return process_; }

 private:
  Process process_;
  RegionMemory* memory_;
  /// The contents of each mapping.
  std::deque<std::vector<uint8_t>> contents_;
};

}  // namespace gca::test

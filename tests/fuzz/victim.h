#pragma once

#include <random>

#include "corefile/input/open_core.h"

namespace gca::fuzz {

/// A real core, mapped privately, that is damaged in memory and mended again.
class Victim {
 public:
  /// The parts that are damaged. `Read` is every other word that a report of the whole core looks at.
  enum Part { Headers, Notes, Threads, HaskellStacks, CStacks, Read, PartCount };

  /// `files` is "CORE,EXE" or "CORE,EXE,SYSROOT".
  explicit Victim(std::string_view files);

  void damage(Part part, std::mt19937_64& random);
  void mend();
  /// The JSON of the core as it now is. Throws InputError if it is refused.
  std::string report(bool verbose);
  const std::string& soundReport() const { return soundReport_; }

 private:
  void findParts();
  uint64_t wildValue(uint64_t offset, const std::vector<uint64_t>& neighbours, std::mt19937_64& random) const;
  void overwrite(uint64_t offset, uint64_t value, unsigned size);

  std::unique_ptr<FileFinder> finder_;
  CoreFiles files_;
  std::span<char> bytes_;
  unsigned word_ = 0;
  /// Offsets in the file.
  std::array<std::vector<uint64_t>, PartCount> parts_;
  /// The addresses of threads and stack chunks: written over links, they make cycles.
  std::vector<Address> objects_;
  std::vector<std::pair<uint64_t, char>> undo_;
  std::string soundReport_;
};

}  // namespace gca::fuzz

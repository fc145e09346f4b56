#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/read_log.h"

// A shrunk core has the notes of the original, a segment for each run of bytes that was kept, and notes of
// the owner "GHC-CORE": the format's version, the original mappings, the variables that are still as in their
// files, and what the whole heap had shown.

namespace gca {

/// Decides what a shrunk core has of what is no Haskell, and writes it.
class ShrunkCoreWriter {
 public:
  /// `process` has just been read from `core` through `log`. From now on its arguments and environment are
  /// missing.
  ShrunkCoreWriter(const ElfFile& core, const Process& process, ReadLog& log);

  /// If not, they may remain.
  bool foundEnvironment() const { return foundEnvironment_; }
  /// Its pages that differ from its file.
  void keepVariables(const Module& module);
  /// Into an empty regular file. Throws InputError.
  void write(std::string_view heapAnswers, int descriptor) const;

 private:
  std::string notes(std::string_view heapAnswers) const;

  const ElfFile& core_;
  const Process& process_;
  ReadLog& log_;
  bool foundEnvironment_ = false;
  std::vector<AddressRange> asInFiles_;
};

/// Does nothing for any other core. Throws InputError for a later format.
void readShrunkMappings(const LoadNotes& notes, const std::string& path, Process& process);
/// Once the modules have their files.
std::vector<RegionMemory::Region> unchangedVariables(const LoadNotes& notes, const Process& process);

}  // namespace gca

#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/elf/text_mask.h"
#include "corefile/process/read_log.h"

// A shrunk core has those notes of the original that a report reads, a segment for each run of bytes that was
// kept, and notes of the owner "GHC-CORE": the format's version, the original mappings, the variables that
// are still as in their files, and what the whole heap had shown. Since format 2 it ends with a checksum.

namespace gca {

/// Decides what a shrunk core has of what is no Haskell, and writes it.
class ShrunkCoreWriter {
 public:
  /// `process` has just been read from `core` through `log`. From now on its arguments and environment are
  /// missing. Throws InputError if the core does not say where those are.
  ShrunkCoreWriter(const ElfFile& core, const Process& process, ReadLog& log);

  /// Its pages that differ from its file.
  void keepVariables(const Module& module);
  /// Replaces the content of a regular file that is open for reading too. Throws InputError.
  void write(std::string_view heapAnswers, TextMask mask, int descriptor) const;

 private:
  std::string notes(std::string_view heapAnswers) const;

  const ElfFile& core_;
  const Process& process_;
  ReadLog& log_;
  /// The paths by which the program was started and its libraries were loaded.
  std::vector<std::string> loaderPaths_;
  std::vector<AddressRange> asInFiles_;
};

/// Does nothing for any other core. Warns if the checksum is wrong. Throws InputError for a later format.
void readShrunkMappings(const LoadNotes& notes, const ElfFile& core, Process& process);
/// Once the modules have their files.
std::vector<RegionMemory::Region> unchangedVariables(const LoadNotes& notes, const Process& process);

}  // namespace gca

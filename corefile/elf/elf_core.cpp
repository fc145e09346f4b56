#include "corefile/elf/elf_core.h"

#include <algorithm>

#include "corefile/elf/core_modules.h"
#include "corefile/elf/core_notes.h"

namespace gca {
namespace {

std::vector<PieceMemory::Piece> readLoadSegments(const ElfFile& core, Process& process) {
  std::vector<PieceMemory::Piece> pieces;
  uint64_t missing = 0;
  for (const GElf_Phdr& segment : core.programHeaders()) {
    if (segment.p_type != PT_LOAD) continue;
    const Address start(segment.p_vaddr);
    const uint64_t promised = std::min(segment.p_filesz, segment.p_memsz);
    const Bytes bytes = slice(core.bytes(), segment.p_offset, promised);
    missing += promised - bytes.size();
    pieces.push_back({start, bytes});
    process.mappings.push_back({.range = {start, start + segment.p_memsz},
                                .readable = (segment.p_flags & PF_R) != 0,
                                .writable = (segment.p_flags & PF_W) != 0,
                                .executable = (segment.p_flags & PF_X) != 0,
                                .bytesHeld = bytes.size()});
  }
  std::ranges::sort(process.mappings, {}, [](const Mapping& mapping) { return mapping.range.begin; });
  if (missing > 0) {
    warn(process.warnings, "core-truncated",
         concat("The core is cut short: ", byteSize(missing),
                " of memory is missing. Raise `ulimit -c`, or make room on the disk."));
  }
  return pieces;
}

void nameMappings(const LoadNotes& notes, Process& process) {
  for (const MappedFileNote& file : notes.files) {
    const auto mapping = std::ranges::lower_bound(process.mappings, file.range.begin, {},
                                                  [](const Mapping& each) { return each.range.begin; });
    if (mapping == process.mappings.end() || mapping->range.begin != file.range.begin) continue;
    mapping->path = file.path;
    mapping->fileOffset = file.offset;
  }
}

/// A core leaves out code and constants. What is writable may have changed, so only the core speaks for it.
std::vector<PieceMemory::Piece> readOnlyPieces(const Process& process) {
  std::vector<PieceMemory::Piece> pieces;
  for (const Module& module : process.modules) {
    if (!module.image) continue;
    for (const Segment& segment : module.image->segments()) {
      if (!segment.writable) pieces.push_back({module.fromFile(segment.address), segment.bytes});
    }
  }
  return pieces;
}

}  // namespace

Process readElfCore(const std::shared_ptr<MappedFile>& file, std::shared_ptr<const Image> executable,
                    FileFinder& finder, bool force) {
  const ElfFile core(file);
  Process process;
  process.arch = core.arch();
  process.time = file->modified();
  process.backing.push_back(file);

  const LoadNotes notes = readCoreNotes(core, process);
  if (process.threads.empty()) {
    throw InputError(concat("the core ", core.path(),
                            " holds no thread: it is damaged, cut short, or not from Linux. "
                            "Check `ulimit -c` and the free space where it was written"));
  }
  auto owned = std::make_unique<PieceMemory>(wordSize(process.arch));
  PieceMemory& memory = *owned;
  process.memory = std::move(owned);
  memory.addLayer(readLoadSegments(core, process));
  nameMappings(notes, process);
  findModules(notes, std::move(executable), finder, force, process);
  memory.addLayer(readOnlyPieces(process));
  return process;
}

}  // namespace gca

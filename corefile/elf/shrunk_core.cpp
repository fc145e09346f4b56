#include "corefile/elf/shrunk_core.h"

#include "corefile/elf/core_parts.h"
#include "corefile/elf/module_list.h"
#include "support/limits.h"

namespace gca {
namespace {

constexpr uint64_t shrunkFormat = 1;
/// gdb goes by a note's type whoever owns it, so these are far from all others.
enum ShrunkNote : uint32_t { FormatNote = 0x47484301, MappingsNote, AsInFilesNote, HeapNote };

/// Calls `visit` with each record of so many 64-bit numbers.
template <size_t Count, typename Visit>
void forEachRecord(const LoadNotes& notes, ShrunkNote type, Visit visit) {
  const auto note = notes.shrunk.find(type);
  for (Bytes rest = note == notes.shrunk.end() ? Bytes() : note->second; rest.size() >= 8 * Count;
       rest = rest.subspan(8 * Count)) {
    std::array<uint64_t, Count> record{};
    for (size_t i = 0; i < Count; ++i) record[i] = fieldAt(rest, 8 * i, 8);
    std::apply(visit, record);
  }
}

/// Of a variable, as its module's file has them.
Bytes initialBytes(const Module& module, AddressRange range) {
  for (const Segment& segment : module.image->segments()) {
    if (const uint64_t offset = module.toFile(range.begin) - segment.address; offset < segment.bytes.size())
      return slice(segment.bytes, offset, range.size());
  }
  return {};
}

}  // namespace

ShrunkCoreWriter::ShrunkCoreWriter(const ElfFile& core, const Process& process, ReadLog& log)
    : core_(core), process_(process), log_(log) {
  // gdb finds the libraries by the loader's list.
  if (const Module* program = process.executable(); program != nullptr && program->image)
    readLinkMap(*program, process);
  Process unused(process.arch);
  // The kernel puts its random bytes just below the strings, at the top of the first stack.
  const auto random = readCoreNotes(core, unused).address(AT_RANDOM);
  const Mapping* stack = random ? process.mappingAt(*random) : nullptr;
  foundEnvironment_ = stack != nullptr;
  if (stack != nullptr) log.withhold({*random, stack->range.end});
  log.passOverFiles(process);
}

void ShrunkCoreWriter::keepVariables(const Module& module) {
  constexpr uint64_t page = 4096;
  if (!module.image) return;
  for (const Segment& segment : module.image->segments()) {
    for (uint64_t offset = 0; segment.writable && offset < segment.bytes.size(); offset += page) {
      const Bytes initial = slice(segment.bytes, offset, page);
      const Address begin = module.fromFile(segment.address + offset);
      const AddressRange range{begin, begin + initial.size()};
      if (log_.memory().copy(begin, initial.size()) != asText(initial))
        log_.keep(range);
      else if (!asInFiles_.empty() && asInFiles_.back().end == begin && offset > 0)
        asInFiles_.back().end = range.end;
      else
        asInFiles_.push_back(range);
    }
  }
}

std::string ShrunkCoreWriter::notes(std::string_view heapAnswers) const {
  StructBuilder all;
  forEachCoreNote(core_, [&](const ElfNote& note) {
    if (note.owner != shrunkNoteOwner) all.note(note.owner, note.type, asText(note.content));
  });
  StructBuilder mappings;
  for (const Mapping& each : process_.mappings)
    mappings.numbers(8, {each.range.begin.value(), each.range.end.value(), accessOf(each), each.bytesHeld});
  StructBuilder unchanged;
  for (const AddressRange range : asInFiles_) unchanged.numbers(8, {range.begin.value(), range.end.value()});
  all.note(shrunkNoteOwner, FormatNote, StructBuilder().numbers(8, {shrunkFormat}).bytes());
  all.note(shrunkNoteOwner, MappingsNote, mappings.bytes());
  all.note(shrunkNoteOwner, AsInFilesNote, unchanged.bytes());
  all.note(shrunkNoteOwner, HeapNote, heapAnswers);
  return all.bytes();
}

void ShrunkCoreWriter::write(std::string_view heapAnswers, int descriptor) const {
  std::vector<RegionMemory::Region> regions;
  for (RegionMemory::Region region : log_.regions()) {
    // A segment has one kind of access.
    while (!region.bytes.empty()) {
      const Mapping* mapping = process_.mappingAt(region.address);
      const Bytes part =
          slice(region.bytes, 0, mapping == nullptr ? UINT64_MAX : mapping->range.end - region.address);
      regions.push_back({region.address, part});
      region = {region.address + part.size(), region.bytes.subspan(part.size())};
    }
  }
  if (regions.size() >= limits::segments)
    throw InputError(concat("a report reads over ", counted(limits::segments, "piece"),
                            " of this core, too many for a small one. Compress it whole"));
  constexpr uint64_t alignment = 4;
  const std::string allNotes = notes(heapAnswers);
  const uint64_t notesAt = coreHeadersSize(regions.size() + 1);
  std::vector<Elf64_Phdr> segments = {{PT_NOTE, 0, notesAt, 0, 0, allNotes.size(), 0, 4}};
  writeCoreBytes(descriptor, asBytes(allNotes), notesAt);
  uint64_t offset = notesAt + allNotes.size();
  for (const auto& [address, bytes] : regions) {
    // elfutils takes an alignment of 1 for that of a page.
    offset += (address.value() - offset) % alignment;
    const Mapping* mapping = process_.mappingAt(address);
    segments.push_back({PT_LOAD, mapping == nullptr ? PF_R : accessOf(*mapping), offset, address.value(), 0,
                        bytes.size(), bytes.size(), alignment});
    writeCoreBytes(descriptor, bytes, offset);
    offset += bytes.size();
  }
  writeCoreBytes(descriptor, asBytes(coreHeaders(process_.arch, segments)), 0);
}

void readShrunkMappings(const LoadNotes& notes, const std::string& path, Process& process) {
  if (notes.shrunk.empty()) return;
  forEachRecord<1>(notes, FormatNote, [&](uint64_t format) {
    if (format != shrunkFormat)
      throw InputError(
          concat(path, " was shrunk into a later format than this program knows. Use a newer release"));
  });
  const auto heap = notes.shrunk.find(HeapNote);
  process.shrunk = heap == notes.shrunk.end() ? "" : std::string(asText(heap->second));
  process.mappings.clear();
  forEachRecord<4>(notes, MappingsNote, [&](uint64_t begin, uint64_t end, uint64_t access, uint64_t held) {
    const AddressRange range{Address(begin), Address(end)};
    if (process.mappings.size() == limits::segments) return;
    process.mappings.push_back({.range = range,
                                .readable = (access & PF_R) != 0,
                                .writable = (access & PF_W) != 0,
                                .executable = (access & PF_X) != 0,
                                .bytesHeld = std::min({held, range.size(), limits::unpackedCore})});
  });
  std::ranges::sort(process.mappings, {}, [](const Mapping& mapping) { return mapping.range.begin; });
}

std::vector<RegionMemory::Region> unchangedVariables(const LoadNotes& notes, const Process& process) {
  std::vector<RegionMemory::Region> regions;
  forEachRecord<2>(notes, AsInFilesNote, [&](uint64_t begin, uint64_t end) {
    const Module* module = process.moduleAt(Address(begin));
    if (module != nullptr && module->image)
      regions.push_back({Address(begin), initialBytes(*module, {Address(begin), Address(end)})});
  });
  return regions;
}

}  // namespace gca

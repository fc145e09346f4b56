#pragma once

#include <array>
#include <cstdint>

// Mach-O's records as they are stored, after Apple's headers: <mach-o/loader.h>, <mach-o/nlist.h>,
// <mach-o/compact_unwind_encoding.h> and <mach-o/fixup-chains.h>. `Word` is the type of an address.

namespace gca::mach {

using Name = std::array<char, 16>;

/// A 64-bit header has four more bytes.
struct Header {
  uint32_t magic, cpuType, cpuSubtype, fileType, commandCount, commandsSize, flags;
};

struct LoadCommand {
  uint32_t type, size;
};

/// The segment's sections follow this record.
template <typename Word>
struct SegmentCommand {
  LoadCommand command;
  Name name;
  Word address, size, offset, fileSize;
  uint32_t maxProtection, protection, sectionCount, flags;
};

template <typename Word>
struct Section {
  Name name, segment;
  Word address, size;
  uint32_t offset, alignment, relocationsOffset, relocationCount, flags, reserved1, reserved2;
};

struct SymtabCommand {
  LoadCommand command;
  uint32_t symbolsOffset, symbolCount, namesOffset, namesSize;
};

/// The symbol's value follows this record, in one word.
struct Nlist {
  uint32_t name;
  uint8_t type, section;
  uint16_t description;
};

/// The load command for function starts and for chained fixups.
struct LinkEditCommand {
  LoadCommand command;
  uint32_t offset, size;
};

struct NoteCommand {
  LoadCommand command;
  Name owner;
  uint64_t offset, size;
};

/// Precedes each state in a thread's load command. `count` is the state's size in units of four bytes.
struct StateHeader {
  uint32_t flavour, count;
};

struct UnwindHeader {
  uint32_t version, commonOffset, commonCount, personalitiesOffset, personalityCount, indexOffset, indexCount;
};

struct UnwindIndex {
  uint32_t function, page, exceptionTables;
};

/// Only a compressed page has its own encodings.
struct UnwindPage {
  static constexpr uint32_t regular = 2;
  static constexpr uint32_t compressed = 3;

  uint32_t kind;
  uint16_t recordsOffset, recordCount, encodingsOffset, encodingCount;
};

/// The fixups of a segment. `firstStart` begins a list of where each page's chain starts.
struct ChainStarts {
  uint32_t size;
  uint16_t pageSize, format;
  uint64_t segmentOffset;
  uint32_t highestPointer;
  uint16_t pageCount, firstStart;
};

}  // namespace gca::mach

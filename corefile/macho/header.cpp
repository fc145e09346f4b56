#include "corefile/macho/header.h"

#include "support/error.h"
#include "support/limits.h"
#include "support/text.h"

namespace gca {
namespace {

constexpr uint64_t machMagic32 = 0xfeedface;
constexpr uint64_t machMagic64 = 0xfeedfacf;
constexpr uint64_t fatMagic32 = 0xcafebabe;
constexpr uint64_t fatMagic64 = 0xcafebabf;

uint64_t bigEndianAt(Bytes bytes, uint64_t offset, unsigned size) {
  uint64_t value = 0;
  for (const uint8_t byte : slice(bytes, offset, size)) value = value << 8U | byte;
  return value;
}

bool isUniversal(Bytes head) {
  // A Java class has the same magic, and then a version of 45 or more.
  constexpr uint64_t mostSlices = 30;
  const uint64_t magic = bigEndianAt(head, 0, 4);
  return (magic == fatMagic32 || magic == fatMagic64) && bigEndianAt(head, 4, 4) - 1 < mostSlices;
}

bool isThin(Bytes head) {
  const uint64_t magic = fieldAt(head, 0, 4);
  return magic == machMagic32 || magic == machMagic64;
}

MachSection readMachSection(Bytes record, unsigned word) {
  constexpr uint64_t zeroFill = 0x1;
  constexpr uint64_t largeZeroFill = 0xc;
  constexpr uint64_t threadZeroFill = 0x12;
  constexpr uint64_t anyInstructions = 0x80000400;
  const uint64_t flags = fieldAt(record, 48 + 2 * word, 4);
  const uint64_t type = flags & 0xffU;
  const std::string_view name = textAt(record.first(16), 0);
  return {.name = name.substr(std::min(name.size(), name.find_first_not_of("_."))),
          .address = fieldAt(record, 32, word),
          .size = fieldAt(record, 32 + word, word),
          .offset = fieldAt(record, 32 + 2 * word, 4),
          .zeroFilled = type == zeroFill || type == largeZeroFill || type == threadZeroFill,
          .instructions = (flags & anyInstructions) != 0};
}

MachSegment readMachSegment(Bytes command, unsigned word) {
  const uint64_t protection = fieldAt(command, 28 + 4 * word, 4);
  MachSegment segment{.name = textAt(slice(command, 8, 16), 0),
                      .address = fieldAt(command, 24, word),
                      .size = fieldAt(command, 24 + word, word),
                      .offset = fieldAt(command, 24 + 2 * word, word),
                      .fileSize = fieldAt(command, 24 + 3 * word, word),
                      .readable = (protection & 1U) != 0,
                      .writable = (protection & 2U) != 0,
                      .executable = (protection & 4U) != 0};
  segment.size = std::min(segment.size, UINT64_MAX - segment.address);
  // A symbol names its section in one byte.
  const uint64_t count = std::min<uint64_t>(fieldAt(command, 32 + 4 * word, 4), UINT8_MAX);
  const uint64_t recordSize = word == 8 ? 80 : 68;
  for (uint64_t at = 40 + 4 * word; segment.sections.size() < count && at + recordSize <= command.size();
       at += recordSize) {
    segment.sections.push_back(readMachSection(command.subspan(at, recordSize), word));
  }
  return segment;
}

}  // namespace

bool MachSegment::isLoaded() const {
  return size > 0 && (readable || writable || executable) && name != "__LINKEDIT" && name != "__DWARF";
}

std::optional<MachHeader> MachHeader::read(Bytes bytes) {
  if (!isThin(bytes)) return std::nullopt;
  const uint64_t first = fieldAt(bytes, 0, 4) == machMagic64 ? 32 : 28;
  MachHeader header{.cpu = static_cast<uint32_t>(fieldAt(bytes, 4, 4)),
                    .type = static_cast<MachType>(fieldAt(bytes, 12, 4)),
                    .inSharedCache = (fieldAt(bytes, 24, 4) & 0x80000000U) != 0,
                    .size = first + fieldAt(bytes, 20, 4),
                    .cut = bytes.size() < first};
  // Real images have a few dozen commands, and lookups go through them one by one.
  const uint64_t most = header.type == MachType::Core ? limits::segments : 1024;
  Bytes rest = slice(bytes, first, header.size - first);
  for (uint64_t i = 0; i < fieldAt(bytes, 16, 4); ++i) {
    const uint64_t size = fieldAt(rest, 4, 4);
    header.cut = size < 8 || size > rest.size() || i == most;
    if (header.cut) break;
    const Command command{static_cast<MachCommand>(fieldAt(rest, 0, 4)), rest.first(size)};
    rest = rest.subspan(size);
    if (command.type == MachCommand::Segment || command.type == MachCommand::Segment64) {
      header.segments.push_back(readMachSegment(command.bytes, command.type == MachCommand::Segment ? 4 : 8));
    } else {
      header.commands.push_back(command);
    }
  }
  header.uuid = uuidAt(header.command(MachCommand::Uuid), 8);
  return header;
}

std::optional<Arch> MachHeader::arch() const {
  if (cpu == 0x7) return Arch::I386;
  if (cpu == 0x1000007) return Arch::X86_64;
  return cpu == 0x100000c ? std::optional(Arch::AArch64) : std::nullopt;
}

Arch MachHeader::requireArch(const std::string& path) const {
  if (const auto known = arch()) return *known;
  throw InputError(concat(path, " is for a CPU that this program cannot read (",
                          cpu == 0xc ? "32-bit ARM" : concat("Mach-O CPU type ", hex(cpu)),
                          "). It reads arm64, x86-64 and i386"));
}

Bytes MachHeader::command(MachCommand wanted) const {
  const auto found = std::ranges::find(commands, wanted, &Command::type);
  return found == commands.end() ? Bytes{} : found->bytes;
}

const MachSegment* MachHeader::segment(std::string_view name) const {
  const auto found = std::ranges::find(segments, name, &MachSegment::name);
  return found == segments.end() ? nullptr : &*found;
}

const MachSection* MachHeader::section(std::string_view name) const {
  for (const MachSegment& each : segments) {
    const auto found = std::ranges::find(each.sections, name, &MachSection::name);
    if (found != each.sections.end()) return &*found;
  }
  return nullptr;
}

uint64_t MachHeader::base() const {
  for (const MachSegment& each : segments) {
    if (!inSharedCache && each.offset == 0 && each.fileSize > 0) return each.address;
  }
  const auto first = std::ranges::find_if(segments, &MachSegment::isLoaded);
  return first == segments.end() ? 0 : first->address;
}

std::string_view MachHeader::installName() const {
  return pathInCommand(command(type == MachType::Dylinker ? MachCommand::IdDylinker : MachCommand::IdDylib));
}

std::optional<MachType> machTypeOf(Bytes head) {
  if (isUniversal(head)) return MachType::Execute;
  if (!isThin(head)) return std::nullopt;
  return static_cast<MachType>(numberAt(head, 12, 4).value_or(static_cast<uint64_t>(MachType::Core)));
}

std::vector<Bytes> machSlices(Bytes file) {
  if (!isUniversal(file)) return {file};
  const unsigned word = bigEndianAt(file, 0, 4) == fatMagic64 ? 8 : 4;
  std::vector<Bytes> slices;
  for (uint64_t i = 0; i < bigEndianAt(file, 4, 4); ++i) {
    const Bytes record = slice(file, 8 + i * (word == 8 ? 32 : 20));
    slices.push_back(slice(file, bigEndianAt(record, 8, word), bigEndianAt(record, 8 + word, word)));
  }
  return slices;
}

std::vector<std::string> machUuids(Bytes file) {
  std::vector<std::string> uuids;
  if (machTypeOf(file).value_or(MachType::Core) == MachType::Core) return uuids;
  for (const Bytes part : machSlices(file)) {
    if (const auto header = MachHeader::read(part)) uuids.push_back(header->uuid);
  }
  return uuids;
}

std::string_view pathInCommand(Bytes command) {
  constexpr uint64_t longestPath = 4096;
  return textAt(slice(command, fieldAt(command, 8, 4), longestPath), 0);
}

std::string uuidAt(Bytes bytes, uint64_t offset) {
  const std::string_view uuid = asText(slice(bytes, offset, 16));
  return uuid.size() == 16 && uuid.find_first_not_of('\0') != std::string_view::npos ? hexDigits(uuid) : "";
}

}  // namespace gca

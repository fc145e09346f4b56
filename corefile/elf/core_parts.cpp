#include "corefile/elf/core_parts.h"

#include <unistd.h>

#include <cstring>

#include "corefile/cpu/cpu.h"
#include "support/error.h"

namespace gca {
namespace {

template <typename Header, typename ProgramHeader, typename Section>
std::string coreHeadersOfClass(Arch arch, const std::vector<Elf64_Phdr>& segments) {
  using Word = decltype(Header::e_phoff);
  Header header{};
  std::memcpy(header.e_ident, ELFMAG, SELFMAG);
  header.e_ident[EI_CLASS] = sizeof(Word) == 8 ? ELFCLASS64 : ELFCLASS32;
  header.e_ident[EI_DATA] = ELFDATA2LSB;
  header.e_version = header.e_ident[EI_VERSION] = EV_CURRENT;
  header.e_type = ET_CORE;
  header.e_machine = Cpu::of(arch).onLinux.elfMachine;
  header.e_phoff = header.e_ehsize = sizeof header;
  header.e_phentsize = sizeof(ProgramHeader);
  header.e_phnum = static_cast<uint16_t>(std::min<size_t>(segments.size(), PN_XNUM));
  // A larger count stands in the header of a section, which follows those of the segments.
  const bool extended = header.e_phnum == PN_XNUM;
  if (extended) {
    header.e_shoff = static_cast<Word>(sizeof header + segments.size() * sizeof(ProgramHeader));
    header.e_shentsize = sizeof(Section);
    header.e_shnum = 1;
  }
  std::string bytes(reinterpret_cast<const char*>(&header), sizeof header);
  for (const Elf64_Phdr& wide : segments) {
    ProgramHeader segment{};
    segment.p_type = wide.p_type;
    segment.p_flags = wide.p_flags;
    segment.p_offset = static_cast<Word>(wide.p_offset);
    segment.p_vaddr = static_cast<Word>(wide.p_vaddr);
    segment.p_filesz = static_cast<Word>(wide.p_filesz);
    segment.p_memsz = static_cast<Word>(wide.p_memsz);
    segment.p_align = static_cast<Word>(wide.p_align);
    bytes.append(reinterpret_cast<const char*>(&segment), sizeof segment);
  }
  const Section count{.sh_size = 1, .sh_info = static_cast<uint32_t>(segments.size())};
  return extended ? bytes.append(reinterpret_cast<const char*>(&count), sizeof count) : bytes;
}

}  // namespace

std::string coreHeaders(Arch arch, const std::vector<Elf64_Phdr>& segments) {
  return wordSize(arch) == 8 ? coreHeadersOfClass<Elf64_Ehdr, Elf64_Phdr, Elf64_Shdr>(arch, segments)
                             : coreHeadersOfClass<Elf32_Ehdr, Elf32_Phdr, Elf32_Shdr>(arch, segments);
}

void throwCoreUnwritable() { throw InputError(formatText("cannot write a core: {}", std::strerror(errno))); }

void writeCoreBytes(int descriptor, Bytes bytes, uint64_t offset) {
  while (!bytes.empty()) {
    const ssize_t written = pwrite(descriptor, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (written <= 0) throwCoreUnwritable();
    bytes = bytes.subspan(written);
    offset += written;
  }
}

}  // namespace gca

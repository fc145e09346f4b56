#include "corefile/elf/elf_headers.h"

#include <map>

#include "support/error.h"
#include "support/limits.h"
#include "support/text.h"

namespace gca {
namespace {

template <typename RawFile, typename RawSegment>
std::optional<ElfHeaders> readHeadersOfClass(Bytes bytes, const std::string& path) {
  const auto raw = structAt<RawFile>(bytes, 0);
  if (!raw) return std::nullopt;
  ElfHeaders headers{{{},
                      raw->e_type,
                      raw->e_machine,
                      raw->e_version,
                      raw->e_entry,
                      raw->e_phoff,
                      raw->e_shoff,
                      raw->e_flags,
                      raw->e_ehsize,
                      raw->e_phentsize,
                      raw->e_phnum,
                      raw->e_shentsize,
                      raw->e_shnum,
                      raw->e_shstrndx}};
  std::ranges::copy(raw->e_ident, headers.file.e_ident);

  // A count of 65,535 or more stands at the very end of a core, which may be gone. So such a table is taken
  // to end where the first segment starts, or at an empty entry.
  const bool uncounted = raw->e_phnum == PN_XNUM;
  uint64_t firstContent = UINT64_MAX;
  for (uint64_t at = raw->e_phoff; uncounted || headers.segments.size() < raw->e_phnum;
       at += sizeof(RawSegment)) {
    if (uncounted && at + sizeof(RawSegment) > firstContent) break;
    const auto next = structAt<RawSegment>(bytes, at);
    headers.cut = !next;
    if (!next || (uncounted && next->p_type == PT_NULL)) break;
    if (headers.segments.size() == limits::segments) {
      throw InputError(formatText("{} has more than {}, which is past the limit. It is most likely damaged",
                                  path, counted(limits::segments, "segment")));
    }
    headers.segments.push_back({next->p_type, next->p_flags, next->p_offset, next->p_vaddr, next->p_paddr,
                                next->p_filesz, next->p_memsz, next->p_align});
    if (next->p_filesz > 0 && next->p_offset > at)
      firstContent = std::min<uint64_t>(firstContent, next->p_offset);
  }
  return headers;
}

}  // namespace

void refuseElfMachine(const std::string& path, uint64_t machine, bool bigEndian) {
  constexpr uint64_t loongArch = 258;
  static const std::map<uint64_t, std::string> names = {
      {EM_ARM, "32-bit ARM"},   {EM_AARCH64, "AArch64"}, {EM_RISCV, "RISC-V"}, {EM_PPC, "32-bit PowerPC"},
      {EM_PPC64, "PowerPC"},    {EM_MIPS, "MIPS"},       {EM_S390, "s390x"},   {EM_SPARCV9, "SPARC"},
      {loongArch, "LoongArch"}, {EM_X86_64, "x32"}};
  const auto name = names.find(machine);
  throw InputError(formatText(
      "{} is for another CPU ({}{}). Only x86-64, i386 and AArch64 are supported; gdb can show its C frames",
      path, bigEndian ? "big-endian " : "",
      name == names.end() ? formatText("ELF machine {}", machine) : name->second));
}

ElfHeaders ElfHeaders::read(Bytes bytes, const std::string& path) {
  if (!isElf(bytes)) throw InputError(formatText("{} is not an ELF file", path));
  constexpr uint64_t machine = offsetof(Elf64_Ehdr, e_machine);
  if (numberAt(bytes, EI_DATA, 1) == ELFDATA2MSB)
    refuseElfMachine(path, fieldAt(bytes, machine, 1) << 8U | fieldAt(bytes, machine + 1, 1), true);
  const auto wordClass = numberAt(bytes, EI_CLASS, 1);
  auto headers = wordClass == ELFCLASS64   ? readHeadersOfClass<Elf64_Ehdr, Elf64_Phdr>(bytes, path)
                 : wordClass == ELFCLASS32 ? readHeadersOfClass<Elf32_Ehdr, Elf32_Phdr>(bytes, path)
                                           : std::nullopt;
  if (!headers)
    throw InputError(formatText("the ELF header of {} is damaged or cut short. Copy the file again", path));
  return std::move(*headers);
}

const GElf_Phdr* ElfHeaders::segmentOfType(uint32_t type) const {
  const auto found = std::ranges::find(segments, type, &GElf_Phdr::p_type);
  return found == segments.end() ? nullptr : &*found;
}

uint64_t ElfHeaders::promisedSize() const {
  uint64_t size = 0;
  for (const GElf_Phdr& segment : segments) {
    if (segment.p_filesz > 0)
      size = std::max(size, segment.p_offset + std::min(segment.p_filesz, UINT64_MAX - segment.p_offset));
  }
  return size;
}

}  // namespace gca

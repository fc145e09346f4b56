#include "corefile/macho/dwarf.h"

#include <dwarf.h>

#include "corefile/macho/header.h"
#include "support/search.h"

namespace gca {
namespace {

template <typename Record>
void appendRecord(std::string& file, const Record& record) {
  file.append(reinterpret_cast<const char*>(&record), sizeof record);
}

template <typename FileHeader, typename SectionHeader>
std::string elfAround(Arch arch, const std::vector<DwarfSection>& sections) {
  using Word = decltype(SectionHeader::sh_addr);
  std::string file(sizeof(FileHeader), '\0');
  std::string names(1, '\0');
  std::vector<SectionHeader> headers(1);
  const auto add = [&](uint32_t type, uint64_t address, std::string_view content) {
    headers.push_back({.sh_name = static_cast<uint32_t>(names.size()),
                       .sh_type = type,
                       .sh_addr = static_cast<Word>(address),
                       .sh_offset = static_cast<Word>(file.size()),
                       .sh_size = static_cast<Word>(content.size()),
                       .sh_addralign = 1});
    file += content;
    file.resize((file.size() + 7) / 8 * 8);
  };
  size_t total = size_t{64} << 10U;
  for (const DwarfSection& section : sections) total += section.bytes.size();
  file.reserve(total);
  for (const DwarfSection& section : sections) {
    add(SHT_PROGBITS, section.address, asText(section.bytes));
    // Mach-O cuts a name to 16 bytes.
    names += formatText(".{}{}{}", section.name, section.name == "debug_str_offs" ? "ets" : "", '\0');
  }
  add(SHT_STRTAB, 0, names + '\0');

  const FileHeader header{.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3,
                                      sizeof(Word) == 8 ? ELFCLASS64 : ELFCLASS32, ELFDATA2LSB, EV_CURRENT},
                          .e_type = ET_EXEC,
                          .e_machine = Cpu::of(arch).onLinux.elfMachine,
                          .e_version = EV_CURRENT,
                          .e_shoff = static_cast<Word>(file.size()),
                          .e_ehsize = sizeof(FileHeader),
                          .e_shentsize = sizeof(SectionHeader),
                          .e_shnum = static_cast<uint16_t>(headers.size()),
                          .e_shstrndx = static_cast<uint16_t>(headers.size() - 1)};
  for (const SectionHeader& each : headers) appendRecord(file, each);
  std::memcpy(file.data(), &header, sizeof header);
  return file;
}

/// Darwin's compilers swap the numbers of esp and ebp in this one table, so that it starts from register 5.
bool swapsStackRegisters(const Dwarf_CIE& cie) {
  return cie.initial_instructions_end - cie.initial_instructions >= 2 &&
         cie.initial_instructions[0] == DW_CFA_def_cfa && cie.initial_instructions[1] == 5;
}

}  // namespace

std::unique_ptr<ElfFile> wrapForLibdw(Arch arch, const std::vector<DwarfSection>& sections) {
  return std::make_unique<ElfFile>(wordSize(arch) == 4 ? elfAround<Elf32_Ehdr, Elf32_Shdr>(arch, sections)
                                                       : elfAround<Elf64_Ehdr, Elf64_Shdr>(arch, sections),
                                   "the DWARF of a Mach-O file");
}

MachExceptionFrames::MachExceptionFrames(Arch arch, const DwarfSection& section) : frames_(nullptr) {
  const unsigned word = wordSize(arch);
  std::string mended(asText(section.bytes));
  bool swapped = false;
  const auto mend = [&](const Dwarf_CIE& cie, const uint8_t* encoding) {
    // Darwin's offsets are unsigned and wrap round, which libdw does not do at 32 bits.
    if (word == 4 && encoding != nullptr && *encoding == DW_EH_PE_pcrel)
      mended[encoding - section.bytes.data()] |= DW_EH_PE_sdata4;
    swapped |= Cpu::of(arch).onDarwin.maySwapStackRegisters && swapsStackRegisters(cie);
  };
  functions_ = functionsInFrameTable(section.bytes, section.address, word, mend);
  file_ = wrapForLibdw(arch, {{section.name, section.address, asBytes(mended)}});
  table_.reset(dwarf_getcfi_elf(file_->writableHandle()));
  frames_ = CallFrames(table_.get(), swapped);
}

std::optional<AddressRange> MachExceptionFrames::functionAt(uint64_t address) const {
  const AddressRange* function = itemAt(functions_, Address(address));
  return function == nullptr ? std::nullopt : std::optional(*function);
}

}  // namespace gca

#include "corefile/elf/elf_writer.h"

#include <sys/mman.h>

#include "support/error.h"
#include "support/spool.h"
#include "support/text.h"

namespace gca {
namespace {

/// Uses an in-memory file where the system allows it, so that reading a core needs no writable folder.
Descriptor scratchFile() {
#ifdef MFD_CLOEXEC
  if (Descriptor file(memfd_create("elf", MFD_CLOEXEC)); file) return file;
#endif
  return namelessFile();
}

}  // namespace

ElfWriter::ElfWriter(const GElf_Ehdr& model, std::string name)
    : name_(std::move(name)), file_(scratchFile()), elf_(nullptr, elf_end) {
  elf_version(EV_CURRENT);
  elf_.reset(elf_begin(file_.get(), ELF_C_WRITE, nullptr));
  GElf_Ehdr own{.e_type = model.e_type,
                .e_machine = model.e_machine,
                .e_version = EV_CURRENT,
                .e_entry = model.e_entry,
                .e_flags = model.e_flags};
  std::ranges::copy(model.e_ident, own.e_ident);
  require(elf_ && gelf_newehdr(elf_.get(), own.e_ident[EI_CLASS]) != nullptr &&
          gelf_update_ehdr(elf_.get(), &own) != 0);
}

GElf_Ehdr ElfWriter::header(uint16_t type, uint16_t machine, unsigned wordSize) {
  GElf_Ehdr model{.e_type = type, .e_machine = machine};
  model.e_ident[EI_CLASS] = wordSize == 8 ? ELFCLASS64 : ELFCLASS32;
  model.e_ident[EI_DATA] = ELFDATA2LSB;
  return model;
}

void ElfWriter::require(bool succeeded) const {
  if (!succeeded) throw InputError(formatText("cannot write {}: {}", name_, elf_errmsg(-1)));
}

size_t ElfWriter::addSection(std::string_view name, GElf_Shdr header, std::string_view bytes) {
  Elf_Scn* section = elf_newscn(elf_.get());
  Elf_Data* data = elf_newdata(section);
  require(data != nullptr);
  data->d_buf = const_cast<char*>(bytes.data());
  data->d_size = header.sh_type == SHT_NOBITS ? header.sh_size : bytes.size();
  data->d_type = header.sh_type == SHT_SYMTAB ? ELF_T_SYM : ELF_T_BYTE;
  data->d_align = 1;
  header.sh_name = static_cast<GElf_Word>(sectionNames_.size());
  sectionNames_.append(name).push_back('\0');
  require(gelf_update_shdr(section, &header) != 0);
  return elf_ndxscn(section);
}

size_t ElfWriter::addOwnedSection(std::string_view name, const GElf_Shdr& header, std::string bytes) {
  return addSection(name, header, ownedBytes_.emplace_back(std::move(bytes)));
}

void ElfWriter::addSymbolTable(std::span<const GElf_Sym> symbols, std::string names) {
  const size_t namesIndex = addOwnedSection(".strtab", {.sh_type = SHT_STRTAB}, std::move(names));
  const size_t index =
      addOwnedSection(".symtab",
                      {.sh_type = SHT_SYMTAB,
                       .sh_link = static_cast<GElf_Word>(namesIndex),
                       .sh_info = static_cast<GElf_Word>(symbols.size()),
                       .sh_addralign = gelf_fsize(elf_.get(), ELF_T_ADDR, 1, EV_CURRENT)},
                      std::string(gelf_fsize(elf_.get(), ELF_T_SYM, symbols.size(), EV_CURRENT), '\0'));
  Elf_Data* table = elf_getdata(elf_getscn(elf_.get(), index), nullptr);
  int number = 0;
  for (GElf_Sym symbol : symbols) require(gelf_update_sym(table, number++, &symbol) != 0);
}

void ElfWriter::layOut(size_t segmentCount) {
  if (std::exchange(isLaidOut_, true)) return;
  if (sectionNames_.size() > 1) {
    const size_t index = addOwnedSection(".shstrtab", {.sh_type = SHT_STRTAB},
                                         formatText("{}.shstrtab{}", sectionNames_, '\0'));
    GElf_Ehdr own;
    require(index < SHN_LORESERVE && gelf_getehdr(elf_.get(), &own) != nullptr);
    own.e_shstrndx = static_cast<GElf_Half>(index);
    require(gelf_update_ehdr(elf_.get(), &own) != 0);
  } else if (segmentCount >= PN_XNUM) {
    // A count this large is stored in the header of section 0, which libelf creates only along with another
    // section.
    require(elf_newdata(elf_newscn(elf_.get())) != nullptr);
  }
  require(segmentCount == 0 || gelf_newphdr(elf_.get(), segmentCount) != nullptr);
  require(elf_update(elf_.get(), ELF_C_NULL) >= 0);
}

GElf_Shdr ElfWriter::sectionHeader(size_t index) const {
  GElf_Shdr found;
  require(gelf_getshdr(elf_getscn(elf_.get(), index), &found) != nullptr);
  return found;
}

std::shared_ptr<MappedFile> ElfWriter::finish(std::span<const GElf_Phdr> segments) {
  layOut(segments.size());
  int number = 0;
  for (GElf_Phdr segment : segments) require(gelf_update_phdr(elf_.get(), number++, &segment) != 0);
  require(elf_update(elf_.get(), ELF_C_WRITE) >= 0);
  return std::make_shared<MappedFile>(file_.get(), name_);
}

}  // namespace gca

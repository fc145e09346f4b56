#include "corefile/elf/debug_file_writer.h"

#include <zlib.h>

#include "corefile/dwarf/writer.h"
#include "support/hash.h"

namespace gca {
namespace {

constexpr std::string_view writerComment = "ghc-core-analyze symbols, for the code ";

std::string commentFor(const ElfFile& shipped) {
  const ElfSection* code = shipped.section(".text");
  return formatText("{}{}{}", writerComment, shortHash(code == nullptr ? "" : asText(code->bytes), 16), '\0');
}

template <typename Record>
std::string_view bytesOfRecord(const Record& record) {
  return {reinterpret_cast<const char*>(&record), sizeof record};
}

template <typename Header, typename ProgramHeader, typename SectionHeader, typename SymbolRecord,
          typename PackedHeader>
class DebugFileWriter {
 public:
  explicit DebugFileWriter(const ElfFile& shipped) : shipped_(shipped) {
    file_.resize(sizeof(Header) + shipped.programHeaders().size() * sizeof(ProgramHeader));
  }

  std::string write(std::span<const DescribedCode> code) {
    for (const ElfSection& section : shipped_.sections()) {
      if ((section.header.sh_flags & SHF_ALLOC) != 0) copySection(section);
    }
    addSymbols(code);
    addSection(".comment", SHT_PROGBITS, commentFor(shipped_));
    for (const auto& [name, bytes] : writeDwarf(code, shipped_.headers().word())) addPacked(name, bytes);
    addSection(".shstrtab", SHT_STRTAB, formatText("{}.shstrtab{}", names_, '\0'));
    align();
    auto header = recordAt<Header>(shipped_.bytes());
    set(header.e_phoff, sizeof header);
    set(header.e_shoff, file_.size());
    set(header.e_shentsize, sizeof(SectionHeader));
    set(header.e_shnum, sections_.size());
    set(header.e_shstrndx, sections_.size() - 1);
    for (const SectionHeader& section : sections_) file_ += bytesOfRecord(section);
    const std::string front = formatText("{}{}", bytesOfRecord(header), programHeaders());
    return std::move(file_.replace(0, front.size(), front));
  }

 private:
  template <typename Field>
  static void set(Field& field, uint64_t value) {
    field = static_cast<Field>(value);
  }

  void align() { file_.resize(Address(file_.size()).alignedUp(sizeof(uint64_t)).value()); }

  SectionHeader& addSection(std::string_view name, uint32_t type, std::string_view bytes) {
    align();
    SectionHeader& section = sections_.emplace_back();
    set(section.sh_name, names_.size());
    set(section.sh_offset, file_.size());
    set(section.sh_size, bytes.size());
    section.sh_type = type;
    section.sh_addralign = 1;
    names_ += formatText("{}{}", name, '\0');
    file_ += bytes;
    return section;
  }

  /// Readers match sections and segments by their addresses. Only the notes, with the build ID, keep their
  /// bytes.
  void copySection(const ElfSection& original) {
    if (sections_.size() >= SHN_LORESERVE / 2)
      throw InputError(formatText("{} has too many sections", shipped_.path()));
    const bool isNote = original.header.sh_type == SHT_NOTE;
    SectionHeader& copy =
        addSection(original.name, isNote ? SHT_NOTE : SHT_NOBITS, isNote ? asText(original.bytes) : "");
    if (!isNote) set(copy.sh_size, original.header.sh_size);
    set(copy.sh_flags, original.header.sh_flags & ~uint64_t{SHF_INFO_LINK});
    set(copy.sh_addr, original.header.sh_addr);
    set(copy.sh_addralign, original.header.sh_addralign);
  }

  std::string programHeaders() {
    std::string table;
    for (const GElf_Phdr& original : shipped_.programHeaders()) {
      // These two are known by their bytes.
      ProgramHeader copy{
          .p_type = original.p_type == PT_PHDR || original.p_type == PT_INTERP ? PT_NULL : original.p_type};
      copy.p_flags = original.p_flags;
      set(copy.p_vaddr, original.p_vaddr);
      set(copy.p_paddr, original.p_paddr);
      set(copy.p_memsz, original.p_memsz);
      set(copy.p_align, original.p_align);
      set(copy.p_offset, original.p_align == 0 ? 0 : original.p_vaddr % original.p_align);
      for (const SectionHeader& section : sections_) {
        if (original.p_type != PT_NOTE || section.sh_type != SHT_NOTE ||
            section.sh_addr - copy.p_vaddr >= copy.p_memsz || (copy.p_filesz != 0 && !isBuildId(section)))
          continue;
        copy.p_offset = section.sh_offset;
        copy.p_filesz = section.sh_size;
      }
      table += bytesOfRecord(copy);
    }
    return table;
  }

  bool isBuildId(const SectionHeader& section) const {
    return textAt(asBytes(names_), section.sh_name) == ".note.gnu.build-id";
  }

  void addSymbols(std::span<const DescribedCode> code) {
    std::string table(sizeof(SymbolRecord), '\0');
    std::string names(1, '\0');
    std::unordered_map<std::string_view, size_t> offsets;
    for (const DescribedCode& function : code) {
      const auto section = std::ranges::find_if(sections_, [&](const SectionHeader& each) {
        return (each.sh_flags & SHF_EXECINSTR) != 0 && function.begin() - each.sh_addr < each.sh_size;
      });
      if (function.symbol.empty() || section == sections_.end()) continue;
      const auto [entry, isNew] = offsets.try_emplace(function.symbol, names.size());
      if (isNew) names += formatText("{}{}", function.symbol, '\0');
      SymbolRecord symbol{};
      set(symbol.st_name, entry->second);
      set(symbol.st_value, function.begin());
      set(symbol.st_size, function.end - function.begin());
      set(symbol.st_info, GELF_ST_INFO(STB_LOCAL, STT_FUNC));
      set(symbol.st_shndx, section - sections_.begin());
      table += bytesOfRecord(symbol);
    }
    SectionHeader& symbols = addSection(".symtab", SHT_SYMTAB, table);
    set(symbols.sh_link, sections_.size());
    set(symbols.sh_info, table.size() / sizeof(SymbolRecord));
    symbols.sh_entsize = sizeof(SymbolRecord);
    symbols.sh_addralign = shipped_.headers().word();
    addSection(".strtab", SHT_STRTAB, names);
  }

  void addPacked(std::string_view name, std::string_view bytes) {
    PackedHeader header{.ch_type = ELFCOMPRESS_ZLIB, .ch_addralign = 1};
    set(header.ch_size, bytes.size());
    uLongf size = compressBound(bytes.size());
    std::string packed(size, '\0');
    if (compress(reinterpret_cast<Bytef*>(packed.data()), &size, asBytes(bytes).data(), bytes.size()) != Z_OK)
      throw std::bad_alloc();
    SectionHeader& section =
        addSection(name, SHT_PROGBITS, formatText("{}{}", bytesOfRecord(header), packed.substr(0, size)));
    section.sh_flags = SHF_COMPRESSED;
    section.sh_addralign = shipped_.headers().word();
  }

  const ElfFile& shipped_;
  std::string file_;
  std::string names_ = std::string(1, '\0');
  std::vector<SectionHeader> sections_ = std::vector<SectionHeader>(1);
};

}  // namespace

std::string writeElfDebugFile(const ElfFile& shipped, std::span<const DescribedCode> code) {
  if (shipped.sections().empty())
    throw InputError(
        formatText("{} has no section headers, which other tools need to use a debug file", shipped.path()));
  if (shipped.headers().word() == sizeof(uint64_t))
    return DebugFileWriter<Elf64_Ehdr, Elf64_Phdr, Elf64_Shdr, Elf64_Sym, Elf64_Chdr>(shipped).write(code);
  return DebugFileWriter<Elf32_Ehdr, Elf32_Phdr, Elf32_Shdr, Elf32_Sym, Elf32_Chdr>(shipped).write(code);
}

bool isWrittenDebugFile(const ElfFile& file) {
  const ElfSection* comment = file.section(".comment");
  return comment != nullptr && asText(comment->bytes).starts_with(writerComment);
}

bool wasWrittenFor(const ElfFile& written, const ElfFile& shipped) {
  return isWrittenDebugFile(written) && asText(written.section(".comment")->bytes) == commentFor(shipped);
}

}  // namespace gca

#include "libraries/object_file.h"

#include <numeric>

#include "corefile/cpu/cpu.h"

namespace gca {

std::optional<ObjectFile> ObjectFile::open(Bytes bytes, Arch arch) {
  const auto header = elfFileHeader(bytes);
  if (!header || header->e_type != ET_REL || header->e_machine != Cpu::of(arch).onLinux.elfMachine ||
      elfWordSize(*header) != wordSize(arch))
    return std::nullopt;
  const ElfSectionTable sections(bytes, *header);
  ObjectFile object(sections, arch);
  // The symbol table is among the last sections.
  for (uint32_t number = sections.count(); number > 0; --number) {
    const GElf_Shdr table = sections.at(number - 1);
    if (table.sh_type == SHT_SYMTAB_SHNDX) object.symbolSections_ = sections.contents(table);
    if (table.sh_type != SHT_SYMTAB) continue;
    object.symbols_ = sections.contents(table);
    object.firstGlobal_ = table.sh_info;
    object.names_ = sections.contents(sections.at(table.sh_link));
    if (object.names_.empty() || object.names_.back() != 0) return std::nullopt;
    return object;
  }
  return std::nullopt;
}

ObjectSection ObjectFile::section(uint32_t number) const {
  constexpr uint64_t widestAlignment = 4096;
  const GElf_Shdr found = sections_.at(number);
  if (found.sh_type != SHT_PROGBITS || (found.sh_flags & SHF_ALLOC) == 0 || (found.sh_flags & SHF_TLS) != 0)
    return {};
  return {sections_.contents(found), std::bit_ceil(std::min(found.sh_addralign, widestAlignment)),
          (found.sh_flags & SHF_EXECINSTR) != 0, (found.sh_flags & SHF_MERGE) != 0,
          (found.sh_flags & SHF_STRINGS) != 0};
}

uint32_t ObjectFile::symbolCount() const {
  return static_cast<uint32_t>(elfSymbolCount(symbols_, wordSize(arch_)));
}

uint32_t ObjectFile::sectionOfSymbol(uint32_t number) const {
  const uint32_t stored = elfSymbolAt(symbols_, number, wordSize(arch_)).st_shndx;
  return stored == SHN_XINDEX     ? elfEntryAt<uint32_t>(symbolSections_, number)
         : stored < SHN_LORESERVE ? stored
                                  : 0;
}

ObjectSymbol ObjectFile::symbol(uint32_t number) const {
  const Elf64_Sym raw = elfSymbolAt(symbols_, number, wordSize(arch_));
  const unsigned type = ELF64_ST_TYPE(raw.st_info);
  const unsigned binding = ELF64_ST_BIND(raw.st_info);
  return {textAt(names_, raw.st_name),
          raw.st_value,
          raw.st_size,
          sectionOfSymbol(number),
          binding != STB_LOCAL,
          type == STT_SECTION,
          binding == STB_WEAK || type == STT_GNU_IFUNC};
}

const std::vector<CodeSection>& ObjectFile::codeSections() const {
  if (codeSections_) return *codeSections_;
  std::vector<CodeSection>& sections = codeSections_.emplace();
  for (uint32_t number = 1; number < sectionCount(); ++number) {
    if (const ObjectSection found = section(number); found.code && !found.bytes.empty())
      sections.push_back({found, number});
  }
  return sections;
}

std::vector<ObjectSymbol> ObjectFile::symbolsIn(uint32_t section) const {
  if (!definitions_) {
    definitions_.emplace();
    for (uint32_t number = 0, count = symbolCount(); number < count; ++number) {
      if (const uint32_t holder = sectionOfSymbol(number)) definitions_->emplace_back(holder, number);
    }
    std::ranges::sort(*definitions_);
  }
  std::vector<ObjectSymbol> found;
  for (auto at = std::ranges::lower_bound(*definitions_, std::pair(section, 0U));
       at != definitions_->end() && at->first == section; ++at)
    found.push_back(symbol(at->second));
  return found;
}

GElf_Shdr ObjectFile::relocationHeader(uint32_t number) const {
  const auto isTable = [](const GElf_Shdr& found) {
    return found.sh_type == SHT_RELA || found.sh_type == SHT_REL;
  };
  // Assemblers put the table right after its section. `ld -r` does not.
  if (const GElf_Shdr next = sections_.at(number + 1); isTable(next) && next.sh_info == number) return next;
  if (!relocationSections_) {
    relocationSections_.emplace(sectionCount());
    for (uint32_t table = 1; table < sectionCount(); ++table) {
      if (const GElf_Shdr found = sections_.at(table); isTable(found) && found.sh_info < sectionCount())
        (*relocationSections_)[found.sh_info] = table;
    }
  }
  const uint32_t table = number < sectionCount() ? (*relocationSections_)[number] : 0;
  return table == 0 ? GElf_Shdr{} : sections_.at(table);
}

void ObjectFile::relocations(uint32_t number, uint64_t from, uint64_t to,
                             std::vector<Relocation>& found) const {
  const Bytes table = sections_.contents(relocationHeader(number));
  const auto read = [&](uint32_t index) -> Relocation {
    if (wide()) {
      const auto raw = elfEntryAt<Elf64_Rela>(table, index);
      return {raw.r_offset, static_cast<uint32_t>(ELF64_R_TYPE(raw.r_info)),
              static_cast<uint32_t>(ELF64_R_SYM(raw.r_info)), static_cast<uint64_t>(raw.r_addend)};
    }
    // On i386 the addend is what the place holds before linking.
    const auto raw = elfEntryAt<Elf32_Rel>(table, index);
    return {raw.r_offset, ELF32_R_TYPE(raw.r_info), ELF32_R_SYM(raw.r_info),
            signExtend(numberAt(section(number).bytes, raw.r_offset, 4).value_or(0), 32)};
  };
  const auto offsetOf = [&](uint32_t index) {
    return wide() ? elfEntryAt<Elf64_Rela>(table, index).r_offset
                  : elfEntryAt<Elf32_Rel>(table, index).r_offset;
  };
  const auto count = static_cast<uint32_t>(table.size() / (wide() ? sizeof(Elf64_Rela) : sizeof(Elf32_Rel)));
  constexpr uint32_t shortTable = 256;
  found.clear();
  if (count <= shortTable) {
    for (uint32_t index = 0; index < count; ++index) {
      if (const uint64_t offset = offsetOf(index); from <= offset && offset < to)
        found.emplace_back() = read(index);
    }
    if (!std::ranges::is_sorted(found, {}, &Relocation::offset))
      std::ranges::sort(found, {}, &Relocation::offset);
    return;
  }
  std::vector<uint32_t>& order = relocationOrders_[number];
  if (order.empty()) {
    order.resize(count);
    std::iota(order.begin(), order.end(), 0);
    // The assembler lists the jumps that it had to lengthen last, so a table is two sorted runs.
    const auto second = std::ranges::is_sorted_until(order, {}, offsetOf);
    if (!std::ranges::is_sorted(second, order.end(), {}, offsetOf))
      std::ranges::sort(second, order.end(), {}, offsetOf);
    std::ranges::inplace_merge(order, second, {}, offsetOf);
  }
  for (auto at = std::ranges::lower_bound(order, from, {}, offsetOf); at != order.end() && offsetOf(*at) < to;
       ++at)
    found.emplace_back() = read(*at);
}

}  // namespace gca

#include "libraries/object_file.h"

#include <elf.h>

#include <numeric>

#include "corefile/cpu/cpu.h"
#include "corefile/elf/elf_symbol.h"

namespace gca {
namespace {

/// Zeros where `bytes` is too short.
template <typename Entry>
Entry entryAt(Bytes bytes, uint32_t index) {
  return structAt<Entry>(bytes, uint64_t{index} * sizeof(Entry)).value_or(Entry{});
}

}  // namespace

std::optional<ObjectFile> ObjectFile::open(Bytes bytes, Arch arch) {
  ObjectFile object(bytes, arch);
  const auto readHeader = [&](const auto& elf) {
    object.headers_ = slice(bytes, elf.e_shoff);
    object.sectionCount_ = elf.e_shnum;
    return elf.e_type == ET_REL && elf.e_machine == Cpu::of(arch).onLinux.elfMachine &&
           elf.e_ident[EI_CLASS] == (object.wide() ? ELFCLASS64 : ELFCLASS32);
  };
  if (!asText(bytes).starts_with(ELFMAG) || !(object.wide() ? readHeader(entryAt<Elf64_Ehdr>(bytes, 0))
                                                            : readHeader(entryAt<Elf32_Ehdr>(bytes, 0))))
    return std::nullopt;
  const uint64_t stated = object.sectionCount_ != 0 ? object.sectionCount_ : object.header(0).size;
  object.sectionCount_ = static_cast<uint32_t>(std::min<uint64_t>(
      stated, object.headers_.size() / (object.wide() ? sizeof(Elf64_Shdr) : sizeof(Elf32_Shdr))));
  for (uint32_t number = object.sectionCount_; number > 0; --number) {
    const Header table = object.header(number - 1);
    if (table.type == SHT_SYMTAB_SHNDX) object.symbolSections_ = object.contents(table);
    if (table.type != SHT_SYMTAB) continue;
    object.symbols_ = object.contents(table);
    object.firstGlobal_ = table.info;
    object.names_ = object.contents(object.header(table.link));
    if (object.names_.empty() || object.names_.back() != 0) return std::nullopt;
    return object;
  }
  return std::nullopt;
}

ObjectFile::Header ObjectFile::header(uint32_t number) const {
  const auto convert = [](const auto& raw) {
    return Header{raw.sh_type, raw.sh_flags, raw.sh_offset,   raw.sh_size,
                  raw.sh_link, raw.sh_info,  raw.sh_addralign};
  };
  return wide() ? convert(entryAt<Elf64_Shdr>(headers_, number))
                : convert(entryAt<Elf32_Shdr>(headers_, number));
}

ObjectSection ObjectFile::section(uint32_t number) const {
  constexpr uint64_t widestAlignment = 4096;
  const Header found = header(number);
  if (number >= sectionCount_ || found.type != SHT_PROGBITS || (found.flags & SHF_ALLOC) == 0 ||
      (found.flags & SHF_TLS) != 0)
    return {};
  return {contents(found), std::bit_ceil(std::min(found.alignment, widestAlignment)),
          (found.flags & SHF_EXECINSTR) != 0, (found.flags & SHF_MERGE) != 0,
          (found.flags & SHF_STRINGS) != 0};
}

uint32_t ObjectFile::symbolCount() const {
  return static_cast<uint32_t>(elfSymbolCount(symbols_, wordSize(arch_)));
}

uint32_t ObjectFile::sectionOfSymbol(uint32_t number) const {
  const uint32_t stored = elfSymbolAt(symbols_, number, wordSize(arch_)).st_shndx;
  return stored == SHN_XINDEX     ? entryAt<uint32_t>(symbolSections_, number)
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
  for (uint32_t number = 1; number < sectionCount_; ++number) {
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

ObjectFile::Header ObjectFile::relocationHeader(uint32_t number) const {
  const auto isTable = [](const Header& found) { return found.type == SHT_RELA || found.type == SHT_REL; };
  // Assemblers put the table right after its section. `ld -r` does not.
  if (const Header next = header(number + 1); isTable(next) && next.info == number) return next;
  if (!relocationSections_) {
    relocationSections_.emplace(sectionCount_);
    for (uint32_t table = 1; table < sectionCount_; ++table) {
      if (const Header found = header(table); isTable(found) && found.info < sectionCount_)
        (*relocationSections_)[found.info] = table;
    }
  }
  const uint32_t table = number < sectionCount_ ? (*relocationSections_)[number] : 0;
  return table == 0 ? Header() : header(table);
}

void ObjectFile::relocations(uint32_t number, uint64_t from, uint64_t to,
                             std::vector<Relocation>& found) const {
  const Bytes table = contents(relocationHeader(number));
  const auto read = [&](uint32_t index) -> Relocation {
    if (wide()) {
      const auto raw = entryAt<Elf64_Rela>(table, index);
      return {raw.r_offset, static_cast<uint32_t>(ELF64_R_TYPE(raw.r_info)),
              static_cast<uint32_t>(ELF64_R_SYM(raw.r_info)), static_cast<uint64_t>(raw.r_addend)};
    }
    // On i386 the addend is what the place holds before linking.
    const auto raw = entryAt<Elf32_Rel>(table, index);
    return {raw.r_offset, ELF32_R_TYPE(raw.r_info), ELF32_R_SYM(raw.r_info),
            signExtend(numberAt(section(number).bytes, raw.r_offset, 4).value_or(0), 32)};
  };
  const auto offsetOf = [&](uint32_t index) {
    return wide() ? entryAt<Elf64_Rela>(table, index).r_offset : entryAt<Elf32_Rel>(table, index).r_offset;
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

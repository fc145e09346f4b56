#include "corefile/elf/loader_pointers.h"

#include "corefile/elf/elf_records.h"

namespace gca {
namespace {

/// SHT_RELR, which older headers lack.
constexpr uint32_t packedRelocations = 19;

class LoaderPointerReader {
 public:
  LoaderPointerReader(const ElfFile& file, const Image& image)
      : file_(file), image_(image), word_(file.headers().word()) {}

  std::vector<LoaderPointer> read() {
    // Bounds the work. Real relocation tables do not overlap, but corrupt ones could each span the whole
    // file.
    uint64_t left = file_.bytes().size();
    for (const ElfSection& section : file_.sections()) {
      const uint32_t type = section.header.sh_type;
      const bool isTable = type == SHT_RELA || type == SHT_REL || type == packedRelocations;
      if (!isTable || (section.header.sh_flags & SHF_ALLOC) == 0 || section.bytes.size() > left) continue;
      left -= section.bytes.size();
      type == packedRelocations ? readPacked(section.bytes) : readTable(section);
    }
    std::ranges::stable_sort(pointers_, {}, &LoaderPointer::place);
    return std::move(pointers_);
  }

 private:
  uint64_t storedAt(uint64_t place) const { return fieldAt(image_.bytesAt(place), 0, word_); }

  const ElfSection* linkOf(const ElfSection* section) const {
    const bool linked = section != nullptr && section->header.sh_link < file_.sections().size();
    return linked ? &file_.sections()[section->header.sh_link] : nullptr;
  }

  void readTable(const ElfSection& table) {
    const bool hasAddends = table.header.sh_type == SHT_RELA;
    const uint64_t size = uint64_t{word_} * (hasAddends ? 3 : 2);
    const ElfSection* symbols = linkOf(&table);
    const ElfSection* names = linkOf(symbols);
    for (uint64_t at = 0; at + size <= table.bytes.size(); at += size) {
      const uint64_t place = fieldAt(table.bytes, at, word_);
      const uint64_t info = fieldAt(table.bytes, at + word_, word_);
      const uint64_t number = word_ == 8 ? ELF64_R_SYM(info) : ELF32_R_SYM(info);
      const uint64_t addend = hasAddends ? fieldAt(table.bytes, at + size - word_, word_) : storedAt(place);
      if (info == 0) continue;
      if (number == 0) {
        pointers_.push_back({.place = place, .target = addend});
      } else if (names != nullptr && number < elfSymbolCount(symbols->bytes, word_)) {
        const Elf64_Sym symbol = elfSymbolAt(symbols->bytes, number, word_);
        // Without explicit addends, a function's slot holds the address of its stub, which must not be taken
        // for a pointer tag.
        const uint64_t offset = hasAddends || addend < word_ ? addend : 0;
        constexpr size_t longestName = 4096;
        LoaderPointer pointer{place, std::nullopt,
                              textAt(slice(names->bytes, symbol.st_name, longestName), 0)};
        // A variable that is copied from a library lies at the relocated place itself, so the place is not a
        // pointer to it.
        if (symbol.st_shndx != SHN_UNDEF && symbol.st_value != place)
          pointer.target = symbol.st_value + offset;
        pointers_.push_back(pointer);
      }
    }
  }

  /// An even entry is an address to relocate. An odd entry is a bitmap of the words after the last such
  /// address.
  void readPacked(Bytes table) {
    const uint64_t most = file_.bytes().size() / word_;
    const auto add = [&](uint64_t place) {
      pointers_.push_back({.place = place, .target = storedAt(place)});
    };
    uint64_t next = 0;
    for (uint64_t at = 0; at + word_ <= table.size() && pointers_.size() < most; at += word_) {
      const uint64_t entry = fieldAt(table, at, word_);
      if (entry % 2 == 0) {
        add(entry);
        next = entry + word_;
        continue;
      }
      for (unsigned bit = 1; bit < 8 * word_; ++bit, next += word_) {
        if (bitField(entry, bit, 1) != 0) add(next);
      }
    }
  }

  const ElfFile& file_;
  const Image& image_;
  unsigned word_;
  std::vector<LoaderPointer> pointers_;
};

}  // namespace

std::vector<LoaderPointer> readLoaderPointers(const ElfFile& file, const Image& image) {
  return LoaderPointerReader(file, image).read();
}

}  // namespace gca

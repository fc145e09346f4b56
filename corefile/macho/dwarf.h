#pragma once

#include "corefile/dwarf/call_frames.h"
#include "corefile/elf/elf_file.h"

namespace gca {

/// A section of a Mach-O file that libdw is to read.
struct DwarfSection {
  /// The name without its prefix, such as "debug_info".
  std::string_view name;
  uint64_t address = 0;
  Bytes bytes;
};

/// libdw opens only ELF files, so this copies the sections into one.
std::unique_ptr<ElfFile> wrapForLibdw(Arch arch, const std::vector<DwarfSection>& sections);

/// An image's `__eh_frame`.
class MachExceptionFrames {
 public:
  MachExceptionFrames(Arch arch, const DwarfSection& section);

  const CallFrames& frames() const { return frames_; }
  /// The function that holds `address`, as its FDE bounds it.
  std::optional<AddressRange> functionAt(uint64_t address) const;

 private:
  struct EndCfi {
    void operator()(Dwarf_CFI* cfi) const { dwarf_cfi_end(cfi); }
  };

  std::unique_ptr<ElfFile> file_;
  std::unique_ptr<Dwarf_CFI, EndCfi> table_;
  CallFrames frames_;
  /// In the order of their addresses.
  std::vector<AddressRange> functions_;
};

}  // namespace gca

#include "corefile/elf/core_parts.h"

#include <unistd.h>

#include <cstring>

#include "corefile/cpu/cpu.h"
#include "corefile/elf/elf_writer.h"
#include "support/error.h"

namespace gca {

std::string coreHeaders(Arch arch, const std::vector<Elf64_Phdr>& segments) {
  ElfWriter writer(ElfWriter::header(ET_CORE, Cpu::of(arch).onLinux.elfMachine, wordSize(arch)), "a core");
  return std::string(asText(writer.finish(segments)->bytes()));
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

#include "corefile/file_kind.h"

#include "corefile/elf/elf_headers.h"
#include "corefile/macho/header.h"
#include "support/text.h"

namespace gca {
namespace {

/// UPX keeps a few segments and no section, and signs right after them.
bool isPackedWithUpx(Bytes head) {
  const bool wide = numberAt(head, EI_CLASS, 1) == ELFCLASS64;
  const auto sections =
      numberAt(head, wide ? offsetof(Elf64_Ehdr, e_shnum) : offsetof(Elf32_Ehdr, e_shnum), 2);
  return isElf(head) && sections == 0 && findText(slice(head, 0, fileKindBytes), "UPX!");
}

}  // namespace

FileKind fileKind(Bytes head) {
  if (head.empty()) return FileKind::Empty;
  if (asText(head).starts_with("#!")) return FileKind::Script;
  if (const auto type = machTypeOf(head)) return type == MachType::Core ? FileKind::Core : FileKind::Program;
  if (!isElf(head)) return FileKind::Other;
  const uint64_t type = numberAt(head, offsetof(Elf64_Ehdr, e_type), 2).value_or(ET_CORE);
  // A big-endian core is taken too, to be refused for its CPU.
  return type == ET_CORE || type == ET_CORE << 8U ? FileKind::Core : FileKind::Program;
}

std::string whyNoCore(Bytes head) {
  const FileKind kind = fileKind(head);
  if (kind == FileKind::Empty) {
    return "is empty. A core stays empty when the disk is full, or on a folder shared with a virtual machine";
  }
  return concat(
      "is ",
      kind == FileKind::Program  ? "an executable, "
      : kind == FileKind::Script ? "a script, "
                                 : "",
      "not a core. Run `ulimit -c unlimited` before the program, and give the file that its crash leaves");
}

std::string whyNoExecutable(Bytes head) {
  switch (fileKind(head)) {
    case FileKind::Program:
      return isPackedWithUpx(head) ? "is packed with UPX. Unpack a copy with `upx -d -o COPY`, and give that"
                                   : "";
    case FileKind::Script:
      return "is a wrapper script, not the executable that crashed. Give the program that it starts, or only "
             "the "
             "core, which names that program";
    case FileKind::Core:
      return "is a core, not an executable. Give one core, and the program that crashed";
    default:
      return "is not an executable. Give the program that crashed";
  }
}

}  // namespace gca

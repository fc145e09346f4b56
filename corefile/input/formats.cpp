#include "corefile/input/formats.h"

#include "corefile/elf/elf_core.h"
#include "corefile/macho/core.h"

namespace gca {

const Format& formatOf(Bytes head) { return machFormat.kindOf(head) ? machFormat : elfFormat; }

}  // namespace gca

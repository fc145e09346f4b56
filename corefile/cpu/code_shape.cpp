#include "corefile/cpu/code_shape.h"

namespace gca {

void readShapes(Arch arch, const CodeToShape& code, std::vector<InstructionShape>& shapes) {
  shapes.clear();
  switch (arch) {
    case Arch::X86_64:
    case Arch::I386:
      return x86::readShapes(wordSize(arch), code, shapes);
    case Arch::AArch64:
      return aarch64::readShapes(code, shapes);
  }
}

}  // namespace gca

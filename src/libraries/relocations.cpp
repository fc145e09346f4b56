#include "libraries/relocations.h"

#include <elf.h>

namespace gca {
namespace {

struct RelocationKind {
  enum class Value { Opaque, Absolute, Relative, Branch };

  Value value = Value::Opaque;
  /// The bytes that may change, before its offset and from there on. A linker rewrites whole instructions
  /// when it can do without a table.
  unsigned before = 0;
  unsigned size = 4;
};

RelocationKind x86_64Kind(uint32_t type) {
  using enum RelocationKind::Value;
  switch (type) {
    case R_X86_64_64:
      return {Absolute, 0, 8};
    case R_X86_64_32:
    case R_X86_64_32S:
      return {Absolute};
    case R_X86_64_PC32:
    case R_X86_64_PLT32:
      return {Relative};
    case R_X86_64_PC64:
    case R_X86_64_GOTOFF64:
    case R_X86_64_DTPOFF64:
    case R_X86_64_TPOFF64:
      return {Opaque, 0, 8};
    case R_X86_64_TLSGD:
    case R_X86_64_TLSLD:
      return {Opaque, 4, 12};
    default:
      return {Opaque, 3, 4};
  }
}

RelocationKind i386Kind(uint32_t type) {
  using enum RelocationKind::Value;
  switch (type) {
    case R_386_32:
      return {Absolute};
    case R_386_PC32:
    case R_386_PLT32:
      return {Relative};
    case R_386_TLS_GD:
    case R_386_TLS_LDM:
      return {Opaque, 3, 10};
    default:
      return {Opaque, 2, 4};
  }
}

RelocationKind aarch64Kind(uint32_t type) {
  using enum RelocationKind::Value;
  switch (type) {
    case R_AARCH64_ABS64:
      return {Absolute, 0, 8};
    case R_AARCH64_PREL64:
      return {Relative, 0, 8};
    case R_AARCH64_PREL32:
      return {Relative};
    case R_AARCH64_CALL26:
    case R_AARCH64_JUMP26:
      return {Branch};
    default:
      return {};
  }
}

RelocationKind kindOf(Arch arch, uint32_t type) {
  return arch == Arch::X86_64 ? x86_64Kind(type) : arch == Arch::I386 ? i386Kind(type) : aarch64Kind(type);
}

}  // namespace

Patch patchOf(Arch arch, const Relocation& relocation) {
  const RelocationKind kind = kindOf(arch, relocation.type);
  return {relocation.offset - std::min<uint64_t>(relocation.offset, kind.before),
          relocation.offset + kind.size};
}

std::optional<uint64_t> linkedSymbolAddress(Arch arch, const Relocation& relocation, Bytes linked,
                                            uint64_t base) {
  using enum RelocationKind::Value;
  const RelocationKind kind = kindOf(arch, relocation.type);
  const auto field = kind.value == Opaque ? std::nullopt : numberAt(linked, relocation.offset, kind.size);
  // Some linkers leave a zero where the loader will write an address.
  if (!field || (kind.value == Absolute && *field == 0)) return std::nullopt;
  constexpr unsigned branchBits = 26;
  const uint64_t place = base + relocation.offset;
  const uint64_t target = kind.value == Absolute   ? *field
                          : kind.value == Relative ? place + signExtend(*field, 8 * kind.size)
                                                   : place + 4 * signExtend(*field, branchBits);
  return target - relocation.addend;
}

}  // namespace gca

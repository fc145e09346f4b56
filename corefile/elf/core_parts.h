#pragma once

#include <gelf.h>

#include <string>
#include <vector>

#include "corefile/process/process.h"
#include "support/arch.h"
#include "support/bytes.h"

// What the writers of ELF cores share. libelf makes only the headers. It would need all of the memory in
// buffers at once, and would fill the holes, whereas these writers stream each segment into a sparse file.

namespace gca {

/// Builds a C struct, with each number at its natural alignment.
class StructBuilder {
 public:
  StructBuilder& numbers(unsigned size, std::initializer_list<uint64_t> values) {
    align(size);
    for (const uint64_t value : values) bytes_.append(reinterpret_cast<const char*>(&value), size);
    return *this;
  }
  StructBuilder& raw(std::string_view bytes) {
    bytes_ += bytes;
    return *this;
  }
  /// Appends a text field of `size` bytes that ends in at least one NUL.
  StructBuilder& text(std::string_view text, size_t size) {
    text = text.substr(0, size - 1);
    return raw(text).raw(std::string(size - text.size(), '\0'));
  }
  StructBuilder& align(unsigned size) { return raw(std::string((size - bytes_.size() % size) % size, '\0')); }

  /// Appends a note, unless it is empty.
  void note(std::string_view owner, unsigned type, std::string_view content) {
    if (content.empty()) return;
    numbers(4, {owner.size() + 1, content.size(), type}).text(owner, owner.size() + 1).align(4);
    raw(content).align(4);
  }

  const std::string& bytes() const { return bytes_; }

 private:
  std::string bytes_;
};

/// The `p_flags` of the segment for a mapping.
inline Elf64_Word accessOf(const Mapping& mapping) {
  return (mapping.readable ? PF_R : 0) | (mapping.writable ? PF_W : 0) | (mapping.executable ? PF_X : 0);
}

/// The ELF header and the program headers, in the class of `arch`.
std::string coreHeaders(Arch arch, const std::vector<Elf64_Phdr>& segments);
/// An upper bound on the size of `coreHeaders`.
constexpr uint64_t coreHeadersSize(uint64_t segments) {
  return sizeof(Elf64_Ehdr) + segments * sizeof(Elf64_Phdr) +
         (segments >= PN_XNUM ? 2 * sizeof(Elf64_Shdr) : 0);
}

/// These throw InputError.
void writeCoreBytes(int descriptor, Bytes bytes, uint64_t offset);
[[noreturn]] void throwCoreUnwritable();

}  // namespace gca

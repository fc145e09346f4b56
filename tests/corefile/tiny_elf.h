#pragma once

#include <elf.h>

#include <filesystem>
#include <string>
#include <vector>

#include "support/bytes.h"

// Small 64-bit ELF files, laid out as Linux and its linkers lay them out.

namespace gca::test {

template <typename Struct>
std::string rawBytes(const Struct& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

std::string wordBytes(const std::vector<uint64_t>& words);
std::string noteBytes(const std::string& owner, uint32_t type, const std::string& content);

struct TinySegment {
  uint32_t type = PT_LOAD;
  uint64_t address = 0;
  std::string bytes;
  uint32_t flags = PF_R | PF_W;
  /// In memory, if that is more than `bytes`.
  uint64_t size = 0;
};

std::string elfBytes(uint16_t type, const std::vector<TinySegment>& segments, uint16_t machine = EM_X86_64);

/// A page of headers, one of code and one of data. The data starts with a dynamic section.
struct TinyProgram {
  static constexpr uint64_t page = 4096;
  static constexpr uint64_t debugSlot = 2 * page + 8;

  std::string buildId = "\x12\x34\x56\x78";
  char code = '\x90';
  /// Where in the code its data points.
  uint64_t function = page + 16;
  uint16_t machine = EM_X86_64;

  std::string bytes() const;
};

class TinyCore {
 public:
  static constexpr uint64_t stack = 0x7ff000;

  /// Keeps the header page and the data, as the kernel does by default. The first file is the executable.
  void load(const TinyProgram& program, uint64_t base, const std::string& path);
  std::string bytes() const;

  std::vector<TinySegment> memory = {{PT_LOAD, stack, std::string(TinyProgram::page, 's')}};
  bool keepHeaders = true;
  bool fileNote = true;
  uint16_t machine = EM_X86_64;

 private:
  std::vector<uint64_t> ranges_;
  std::string paths_;
};

/// Writes a file, with the folders above it, and gives its path.
std::filesystem::path put(const std::filesystem::path& path, const std::string& content);

}  // namespace gca::test

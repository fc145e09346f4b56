#include "edited_core.h"

#include <cstring>

namespace gca::test {

EditedCore::EditedCore(const Death& death) : bytes(readFile(death.core)), executable_(death.executable) {
  Elf64_Ehdr header;
  std::memcpy(&header, bytes.data(), sizeof header);
  segments.resize(header.e_phnum);
  std::memcpy(segments.data(), &bytes.at(header.e_phoff), segments.size() * sizeof(Elf64_Phdr));
}

uint64_t EditedCore::offsetOf(uint64_t address) const {
  for (const Elf64_Phdr& segment : segments) {
    if (segment.p_type == PT_LOAD && address - segment.p_vaddr < segment.p_filesz)
      return segment.p_offset + address - segment.p_vaddr;
  }
  throw std::out_of_range(hex(address) + " is not in the core");
}

uint64_t EditedCore::word(uint64_t address) const {
  return numberAt(asBytes(bytes), offsetOf(address), 8).value();
}

void EditedCore::setWord(uint64_t address, uint64_t value) {
  std::memcpy(&bytes.at(offsetOf(address)), &value, sizeof value);
}

std::vector<uint64_t> EditedCore::heapWordsWith(uint64_t value) const {
  std::vector<uint64_t> found;
  for (const Elf64_Phdr& segment : segments) {
    for (uint64_t at = 0; segment.p_vaddr >> 32U == 0x42 && at < segment.p_filesz; at += 8) {
      if (numberAt(asBytes(bytes), segment.p_offset + at, 8) == value) found.push_back(segment.p_vaddr + at);
    }
  }
  return found;
}

void EditedCore::addSegments(const std::vector<Elf64_Phdr>& more) {
  const uint64_t shift = more.size() * sizeof(Elf64_Phdr);
  Elf64_Ehdr header;
  std::memcpy(&header, bytes.data(), sizeof header);
  bytes.insert(header.e_phoff, shift, '\0');
  for (Elf64_Phdr& segment : segments) segment.p_offset += shift;
  segments.insert(segments.begin() + 1, more.begin(), more.end());
  std::memcpy(&bytes.at(header.e_phoff), segments.data(), segments.size() * sizeof(Elf64_Phdr));

  header.e_phnum = static_cast<uint16_t>(std::min<size_t>(segments.size(), PN_XNUM));
  header.e_shoff = bytes.size();
  header.e_shentsize = sizeof(Elf64_Shdr);
  header.e_shnum = 1;
  header.e_shstrndx = SHN_UNDEF;
  std::memcpy(bytes.data(), &header, sizeof header);
  const Elf64_Shdr count{.sh_size = 1, .sh_info = static_cast<uint32_t>(segments.size())};
  bytes.append(reinterpret_cast<const char*>(&count), sizeof count);
}

uint64_t EditedCore::noteOffset(uint32_t type) const {
  const Elf64_Phdr& notes = *std::ranges::find(segments, PT_NOTE, &Elf64_Phdr::p_type);
  const auto aligned = [](uint64_t size) { return (size + 3) / 4 * 4; };
  for (uint64_t at = notes.p_offset; at < notes.p_offset + notes.p_filesz;) {
    const Elf64_Nhdr note = structAt<Elf64_Nhdr>(asBytes(bytes), at).value();
    at += sizeof note + aligned(note.n_namesz);
    if (note.n_type == type) return at;
    at += aligned(note.n_descsz);
  }
  throw std::out_of_range("the core has no such note");
}

Death EditedCore::saved() const {
  const auto folder = scratchFolder();
  writeFile(folder / "core", bytes);
  return {folder / "core", executable_, folder};
}

uint64_t symbolValue(const std::filesystem::path& executable, const std::string& name) {
  const std::string symbols = outputOf({"nm", executable});
  const size_t end = symbols.find(formatText(" {}\n", name));
  REQUIRE(end != std::string::npos);
  return std::stoull(symbols.substr(symbols.rfind('\n', end) + 1, 16), nullptr, 16);
}

}  // namespace gca::test

#include "tiny_elf.h"

#include "support/files.h"

namespace gca::test {
namespace {

Elf64_Ehdr fileHeader(uint16_t type, uint16_t machine, size_t segments) {
  Elf64_Ehdr header{.e_ident = {ELFMAG0, 'E', 'L', 'F', ELFCLASS64, ELFDATA2LSB, EV_CURRENT}};
  header.e_type = type;
  header.e_machine = machine;
  header.e_version = EV_CURRENT;
  header.e_entry = TinyProgram::page;
  header.e_phoff = header.e_ehsize = sizeof header;
  header.e_phentsize = sizeof(Elf64_Phdr);
  header.e_phnum = static_cast<uint16_t>(std::min<size_t>(segments, PN_XNUM));
  return header;
}

std::string paddedTo(std::string bytes, size_t multiple) {
  bytes.resize((bytes.size() + multiple - 1) / multiple * multiple);
  return bytes;
}

}  // namespace

std::string wordBytes(const std::vector<uint64_t>& words) {
  return {reinterpret_cast<const char*>(words.data()), words.size() * sizeof(uint64_t)};
}

std::string noteBytes(const std::string& owner, uint32_t type, const std::string& content) {
  const Elf64_Nhdr header{static_cast<uint32_t>(owner.size() + 1), static_cast<uint32_t>(content.size()),
                          type};
  return rawBytes(header) + paddedTo(owner + '\0', 4) + paddedTo(content, 4);
}

std::string elfBytes(uint16_t type, const std::vector<TinySegment>& segments, uint16_t machine) {
  std::string headers = rawBytes(fileHeader(type, machine, segments.size()));
  const uint64_t start = headers.size() + segments.size() * sizeof(Elf64_Phdr);
  std::string contents;
  for (const TinySegment& each : segments) {
    headers += rawBytes(Elf64_Phdr{each.type, each.flags, start + contents.size(), each.address, 0,
                                   each.bytes.size(), std::max<uint64_t>(each.size, each.bytes.size()), 4});
    contents += each.bytes;
  }
  return headers + contents;
}

std::string TinyProgram::bytes() const {
  const std::string note = buildId.empty() ? "" : noteBytes("GNU", NT_GNU_BUILD_ID, buildId);
  const auto segment = [](uint32_t type, uint32_t flags, uint64_t at, uint64_t size) {
    return rawBytes(Elf64_Phdr{type, flags, at, at, at, size, size, 4});
  };
  const std::string headers =
      rawBytes(fileHeader(ET_DYN, machine, 5)) + segment(PT_LOAD, PF_R, 0, page) +
      segment(PT_LOAD, PF_R | PF_X, page, page) + segment(PT_LOAD, PF_R | PF_W, 2 * page, page) +
      segment(PT_DYNAMIC, PF_R, 2 * page, 32) +
      segment(PT_NOTE, PF_R, sizeof(Elf64_Ehdr) + 5 * sizeof(Elf64_Phdr), note.size());
  const std::string data =
      wordBytes({DT_DEBUG, 0, DT_NULL, 0}) + wordBytes(std::vector<uint64_t>(20, function));
  return paddedTo(headers + note, page) + std::string(page, code) + paddedTo(data, page);
}

void TinyCore::load(const TinyProgram& program, uint64_t base, const std::string& path) {
  constexpr uint64_t page = TinyProgram::page;
  const std::string file = program.bytes();
  std::string data = file.substr(2 * page);
  data.replace(32, 160, wordBytes(std::vector<uint64_t>(20, base + program.function)));
  memory.push_back({PT_LOAD, base, keepHeaders ? file.substr(0, page) : "", PF_R, page});
  memory.push_back({PT_LOAD, base + page, "", PF_R | PF_X, page});
  memory.push_back({PT_LOAD, base + 2 * page, data});
  for (uint64_t i = 0; i < 3; ++i) {
    ranges_.insert(ranges_.end(), {base + i * page, base + (i + 1) * page, i});
    paths_ += path + '\0';
  }
}

std::string TinyCore::bytes() const {
  // `elf_prstatus`: signal 11 at byte 12, thread 77 at 32, and rip and rsp among the registers from 112.
  std::vector<uint64_t> status(42);
  const uint64_t base = ranges_.empty() ? 0 : ranges_.front();
  status[1] = uint64_t{11} << 32U;
  status[4] = 77;
  status[14 + 16] = base + TinyProgram::page + 1;
  status[14 + 19] = stack;
  std::string notes =
      noteBytes("CORE", NT_PRSTATUS, wordBytes(status)) +
      noteBytes("CORE", NT_SIGINFO, wordBytes({11, 1, 0xdead, 0})) +
      noteBytes("CORE", NT_AUXV, wordBytes({AT_PHDR, base + 64, AT_ENTRY, base + TinyProgram::page, 0, 0}));
  if (fileNote)
    notes += noteBytes("CORE", NT_FILE,
                       wordBytes({ranges_.size() / 3, TinyProgram::page}) + wordBytes(ranges_) + paths_);
  std::vector<TinySegment> segments = memory;
  segments.insert(segments.begin(), {PT_NOTE, 0, notes});
  return elfBytes(ET_CORE, segments, machine);
}

std::filesystem::path put(const std::filesystem::path& path, const std::string& content) {
  create_directories(path.parent_path());
  writeFile(path, content);
  return path;
}

}  // namespace gca::test

#include "corefile/linux/core_writer.h"

#include <elf.h>
#include <fcntl.h>

#include "corefile/elf/core_parts.h"
#include "corefile/input/open_core.h"
#include "corefile/linux/note_writer.h"
#include "support/spool.h"

namespace gca {
namespace {

const uint64_t hostPageSize = sysconf(_SC_PAGESIZE);

/// Follows the kernel's default core dump filter: all memory that no file holds, and the header of each
/// loaded file.
uint64_t bytesToSave(pid_t pid, const LiveMapping& each) {
  const Mapping& mapping = each.mapping;
  if (!mapping.readable || (each.notForCores && !each.isVdso)) return 0;
  const bool inNoFile =
      mapping.path.empty() || mapping.path == "/dev/zero" || mapping.path.starts_with("/memfd:");
  if (inNoFile || each.written) return mapping.range.size();
  std::array<uint8_t, SELFMAG> magic{};
  if (mapping.fileOffset == 0) readProcessMemory(pid, mapping.range.begin, magic);
  return asText(magic) == ELFMAG ? hostPageSize : 0;
}

class MemoryCopier {
 public:
  MemoryCopier(pid_t pid, int output)
      : pid_(pid),
        output_(output),
        pageMap_(open(formatText("/proc/{}/pagemap", pid).c_str(), O_RDONLY | O_CLOEXEC)) {}

  void copy(const LiveMapping& each, uint64_t offset) {
    const Mapping& mapping = each.mapping;
    // Private anonymous pages that were never touched are zeros, and reading them would cost the program
    // memory.
    const bool sparse = mapping.path.empty() && !each.shared && !each.isVdso;
    if (sparse && !each.written) return;
    for (uint64_t done = 0; done < mapping.bytesHeld; done += buffer_.size()) {
      const Address start = mapping.range.begin + done;
      const size_t pages = std::min<uint64_t>(buffer_.size(), mapping.bytesHeld - done) / hostPageSize;
      std::vector<uint64_t> states(pages, UINT64_MAX);
      const auto place = static_cast<off_t>(start.value() / hostPageSize * sizeof(uint64_t));
      if (sparse && pread(pageMap_.get(), states.data(), pages * sizeof(uint64_t), place) < 0)
        states.assign(pages, UINT64_MAX);
      constexpr uint64_t presentOrSwapped = uint64_t{3} << 62U;
      for (size_t first = 0, end = 0; first < pages; first = end + 1) {
        for (end = first; end < pages && (states[end] & presentOrSwapped) != 0;) ++end;
        const std::span run = std::span(buffer_).first((end - first) * hostPageSize);
        if (run.empty()) continue;
        const size_t size = readProcessMemory(pid_, start + first * hostPageSize, run);
        writeCoreBytes(output_, run.first(size), offset + done + first * hostPageSize);
      }
    }
  }

 private:
  pid_t pid_;
  int output_;
  Descriptor pageMap_;
  std::vector<uint8_t> buffer_ = std::vector<uint8_t>(size_t{1} << 20U);
};

}  // namespace

void writeCore(const StoppedProcess& stopped, int descriptor) {
  const pid_t thread = stopped.threads.front();
  const Arch arch = archOfProcess(thread);
  std::vector<LiveMapping> mappings = readMappings(thread, true);
  if (mappings.size() + 1 >= PN_XNUM)
    throw InputError(formatText("cannot write a core of {}", counted(mappings.size(), "mapping")));
  const std::string notes = coreNotes(stopped, arch, mappings);

  const uint64_t notesAt = coreHeadersSize(mappings.size() + 1);
  std::vector<Elf64_Phdr> segments = {{PT_NOTE, 0, notesAt, 0, 0, notes.size(), 0, 4}};
  uint64_t offset = Address(notesAt + notes.size()).alignedUp(hostPageSize).value();
  MemoryCopier copier(thread, descriptor);
  for (LiveMapping& each : mappings) {
    Mapping& mapping = each.mapping;
    mapping.bytesHeld = bytesToSave(thread, each);
    segments.push_back({PT_LOAD, accessOf(mapping), offset, mapping.range.begin.value(), 0, mapping.bytesHeld,
                        mapping.range.size(), hostPageSize});
    copier.copy(each, offset);
    offset += mapping.bytesHeld;
  }
  writeCoreBytes(descriptor, asBytes(coreHeaders(arch, segments)), 0);
  writeCoreBytes(descriptor, asBytes(notes), notesAt);
  if (ftruncate(descriptor, static_cast<off_t>(offset)) != 0) throwCoreUnwritable();
}

FrozenProcess FrozenProcess::of(const StoppedProcess& stopped, const SearchPaths& paths) {
  const Descriptor file = namelessFile();
  writeCore(stopped, file.get());
  return {finderFor(stopped.threads.front(), paths),
          std::make_shared<MappedFile>(file.get(), formatText("of process {}", stopped.pid)),
          ::time(nullptr)};
}

void FrozenProcess::copyTo(int descriptor) const {
  const Bytes bytes = core->bytes();
  constexpr size_t step = size_t{64} << 10U;
  for (size_t at = 0; at < bytes.size(); at += step) {
    const Bytes part = slice(bytes, at, step);
    if (std::ranges::any_of(part, [](uint8_t byte) { return byte != 0; }))
      writeCoreBytes(descriptor, part, at);
  }
  if (ftruncate(descriptor, static_cast<off_t>(bytes.size())) != 0) throwCoreUnwritable();
}

Process FrozenProcess::read() const { return readCore({.core = {core, time}}, *finder); }

}  // namespace gca

#include "corefile/elf/module_list.h"

#include <algorithm>
#include <unordered_set>

#include "corefile/elf/elf_image.h"
#include "support/limits.h"

namespace gca {
namespace {

/// The kernel keeps this much of each loaded ELF file in a core: its headers, and as a rule its build ID.
constexpr size_t headerPageSize = 4096;

/// A program may also map a file only to read it. gdb does not list the mappings that it leaves out of a
/// core.
bool mayHoldCode(const MappedFileNote& file, const Process& process) {
  if (const Mapping* mapping = process.mappingAt(file.range.begin)) return mapping->executable;
  return file.offset != 0 || contains(baseName(file.path), ".so");
}

/// Where the loader's `r_debug` is.
Address loaderRecord(const Module& program, const ElfFile& file, const Memory& memory) {
  const GElf_Phdr* dynamic = file.headers().segmentOfType(PT_DYNAMIC);
  if (dynamic == nullptr) return {};
  const uint64_t size = slice(file.bytes(), dynamic->p_offset, dynamic->p_filesz).size();
  for (uint64_t at = 0; at < size; at += uint64_t{2} * memory.word()) {
    const Address entry = program.fromFile(dynamic->p_vaddr + at);
    if (memory.tryNumber(entry, memory.word()) == DT_DEBUG)
      return memory.tryPointer(entry + memory.word()).value_or(Address());
  }
  return {};
}

/// The public start of `link_map`, the same in glibc and musl.
enum LinkField : uint64_t { LinkBias, LinkName, LinkDynamic, LinkNext, LinkPrevious, LinkFields };

std::vector<Address> linkMapEntries(Address record, const Memory& memory) {
  std::vector<Address> entries;
  std::unordered_set<Address> seen;
  for (auto entry = memory.tryPointer(record + memory.word());
       entry && *entry && seen.size() < limits::modules && seen.insert(*entry).second;
       entry = memory.tryPointer(*entry + LinkNext * memory.word()))
    entries.push_back(*entry);
  return entries;
}

}  // namespace

std::unique_ptr<ElfFile> elfInMemory(const Memory& memory, Address start, size_t size, std::string name) {
  try {
    if (isElf(memory.view(start)))
      return std::make_unique<ElfFile>(memory.copy(start, size), std::move(name));
  } catch (const InputError&) {
    return nullptr;
  }
  return nullptr;
}

Module moduleStartingAt(const Process& process, Address start, std::string path) {
  Module module{.path = std::move(path), .range = {start, start}, .bias = start.value()};
  const auto header = elfInMemory(*process.memory, start, headerPageSize, module.path);
  if (!header) return module;
  module.buildId = header->buildId();
  module.bias = start.value() - header->loadBase();
  for (const GElf_Phdr& segment : header->programHeaders()) {
    if (segment.p_type == PT_LOAD)
      module.range.end = std::max(module.range.end, module.fromFile(segment.p_vaddr + segment.p_memsz));
  }
  return module;
}

std::vector<Module> modulesInFileNote(const LoadNotes& notes, Process& process) {
  struct Run {
    const MappedFileNote* first;
    Address end;
    bool holdsCode;
  };
  std::vector<Run> runs;
  std::unordered_map<std::string_view, size_t> latest;
  for (const MappedFileNote& file : notes.files) {
    if (isObjectFile(file.path)) continue;
    const auto known = latest.find(file.path);
    Run* run = known == latest.end() ? nullptr : &runs[known->second];
    // A small library maps its first page again for its data, and linkers leave gaps of up to 2 MB.
    constexpr uint64_t widestGap = uint64_t{4} << 20U;
    const bool near = run != nullptr && file.range.begin - run->end <= widestGap;
    const bool restarts = file.offset == 0 && near &&
                          run->end - run->first->range.begin > 4 * headerPageSize &&
                          isElf(process.memory->view(file.range.begin));
    if (run != nullptr && !restarts && (near || (file.offset != 0 && run == &runs.back()))) {
      run->end = std::max(run->end, file.range.end);
      run->holdsCode = run->holdsCode || mayHoldCode(file, process);
    } else if (file.offset == 0) {
      latest[file.path] = runs.size();
      runs.push_back({&file, file.range.end, mayHoldCode(file, process)});
    }
  }
  std::vector<Module> modules;
  for (const Run& run : runs) {
    const Bytes head = process.memory->view(run.first->range.begin);
    if (!run.holdsCode || (head.size() >= SELFMAG && !isElf(head))) continue;
    if (modules.size() == limits::modules) {
      warn(process.warnings, "limit-reached",
           formatText("Only the first {} were looked for.", counted(limits::modules, "loaded file")));
      break;
    }
    modules.push_back(moduleStartingAt(process, run.first->range.begin, run.first->path));
    modules.back().range.end = run.end;
  }
  return modules;
}

std::vector<Module> modulesInLinkMap(const Module& program, const Process& process) {
  const Memory& memory = *process.memory;
  const ElfFile file(program.image->contents(), program.path);
  const auto field = [&](Address record, uint64_t index) {
    return memory.tryPointer(record + index * memory.word()).value_or(Address());
  };
  // The dynamic loader's own name is a string in the executable, which a core may leave out.
  const GElf_Phdr* loader = file.headers().segmentOfType(PT_INTERP);
  const auto nameAt = [&](Address text) {
    constexpr size_t longest = 4096;
    if (loader == nullptr || text != program.fromFile(loader->p_vaddr))
      return memory.text(text, longest).value_or("");
    return std::string(textAt(slice(file.bytes(), loader->p_offset, longest), 0));
  };

  std::vector<Module> modules;
  for (const Address entry : linkMapEntries(loaderRecord(program, file, memory), memory)) {
    std::string path = nameAt(field(entry, LinkName));
    if (!contains(path, "/") || program.range.contains(field(entry, LinkDynamic))) continue;
    Module& module = modules.emplace_back(moduleStartingAt(process, field(entry, LinkBias), std::move(path)));
    module.range.end = std::max(module.range.end, field(entry, LinkDynamic));
  }
  return modules;
}

void readLinkMap(const Module& program, const Process& process) {
  constexpr size_t recordWords = 6;
  constexpr size_t longestName = 4096;
  const Memory& memory = *process.memory;
  if (!isElf(program.image->contents())) return;
  const Address record = loaderRecord(program, ElfFile(program.image->contents(), program.path), memory);
  memory.copy(record, recordWords * memory.word());
  for (const Address entry : linkMapEntries(record, memory)) {
    memory.copy(entry, LinkFields * memory.word());
    memory.text(memory.tryPointer(entry + LinkName * memory.word()).value_or(Address()), longestName);
  }
}

}  // namespace gca

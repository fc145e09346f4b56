#include "corefile/elf/core_modules.h"

#include <algorithm>

#include "corefile/elf/elf_image.h"

namespace gca {
namespace {

/// The kernel keeps this much of each loaded ELF file in a core: its headers, and as a rule its build ID.
constexpr size_t headerPageSize = 4096;

std::unique_ptr<ElfFile> elfInMemory(const Memory& memory, Address start, size_t size, std::string name) {
  try {
    if (isElf(memory.view(start)))
      return std::make_unique<ElfFile>(memory.copy(start, size), std::move(name));
  } catch (const InputError&) {
    return nullptr;
  }
  return nullptr;
}

/// A module is a file that is mapped from its start on, and holds code.
std::vector<Module> listedModules(const LoadNotes& notes, const Process& process) {
  std::vector<Module> modules;
  for (const MappedFileNote& file : notes.files) {
    // A small library maps its first page again for its data.
    const bool continues =
        !modules.empty() && modules.back().path == file.path &&
        (file.offset != 0 || file.range.begin - modules.back().range.begin <= (uint64_t{4} << 20U));
    if (continues) {
      modules.back().range.end = std::max(modules.back().range.end, file.range.end);
    } else if (file.offset == 0) {
      modules.push_back({.path = file.path, .range = file.range});
    }
  }
  std::erase_if(modules, [&](Module& module) {
    if (const auto header = elfInMemory(*process.memory, module.range.begin, headerPageSize, module.path)) {
      module.buildId = header->buildId();
      module.bias = module.range.begin.value() - header->loadBase();
      return false;
    }
    auto mapping = std::ranges::lower_bound(process.mappings, module.range.begin, {},
                                            [](const Mapping& each) { return each.range.begin; });
    while (mapping != process.mappings.end() && module.range.contains(mapping->range.begin) &&
           !mapping->executable)
      ++mapping;
    return mapping == process.mappings.end() || !module.range.contains(mapping->range.begin);
  });
  return modules;
}

/// Why `image` is not the file that was loaded as `module`; empty if it may be.
std::string mismatch(const Module& module, const Image& image, const Process& process) {
  if (image.arch() != process.arch) {
    return concat("it is for ", archName(image.arch()), ", and the core is from ", archName(process.arch));
  }
  const auto* elf = dynamic_cast<const ElfImage*>(&image);
  if (elf == nullptr) return "it is not an ELF file, and the core is from Linux";
  if (!module.buildId.empty() && !image.buildId().empty()) {
    if (module.buildId == image.buildId()) return "";
    return concat("its build ID is ", image.buildId(), ", and the core has ", module.buildId);
  }
  // Stripping changes the ELF header, and leaves the rest of the first segment alone.
  const std::string held = process.memory->copy(module.range.begin, headerPageSize);
  const Bytes own = slice(image.segments().front().bytes, 0, held.size());
  const size_t skipped = elf->file().header().e_ehsize;
  if (!isElf(own) ||
      asText(slice(own, skipped)) == asText(slice(slice(asBytes(held), 0, own.size()), skipped)))
    return "";
  return module.buildId.empty() ? "its first page differs from the one in the core"
                                : concat("it has no build ID, and the core has ", module.buildId);
}

void attach(Module& module, std::shared_ptr<const Image> image) {
  if (const auto* elf = dynamic_cast<const ElfImage*>(image.get()))
    module.bias = module.range.begin.value() - elf->file().loadBase();
  if (module.buildId.empty()) module.buildId = image->buildId();
  for (const Segment& segment : image->segments()) {
    module.range.end = std::max(module.range.end, module.fromFile(segment.address + segment.size));
  }
  module.image = std::move(image);
}

void attachExecutable(Module& module, std::shared_ptr<const Image> image, const LoadNotes& notes, bool force,
                      Process& process) {
  std::string why = mismatch(module, *image, process);
  const bool usable = image->arch() == process.arch && dynamic_cast<const ElfImage*>(image.get()) != nullptr;
  const std::string path = image->path();
  const uint64_t entry = image->entry();
  attach(module, std::move(image));
  const auto started = notes.address(AT_ENTRY);
  if (why.empty() && started && module.range.contains(*started) && module.fromFile(entry) != *started) {
    why = "its entry point differs from the one in the core";
  }
  if (why.empty()) return;
  const std::string problem = concat(path, " is not this core's executable: ", why);
  if (!force || !usable) {
    throw InputError(concat(problem, ". The core is of ", module.path.empty() ? process.name : module.path,
                            ". Give the very build that crashed", usable ? ", or go on with --force" : ""));
  }
  warn(process.warnings, "executable-mismatch", concat(problem, ". Frames and names may be wrong."));
}

void attachLibrary(Module& module, FileFinder& finder, Process& process) {
  std::string why;
  const auto image = finder.find(module.path, module.buildId, [&](const Image& candidate) {
    const std::string difference = mismatch(module, candidate, process);
    if (why.empty() && !difference.empty()) why = concat(candidate.path(), " is another build: ", difference);
    return difference.empty();
  });
  if (image) return attach(module, image);
  if (module.isExecutable) {
    throw InputError(concat("the core is of ", module.path, ", ",
                            why.empty() ? "which was not found" : concat("but ", why),
                            ". Give the executable after the core, or its folder with --search"));
  }
  warn(process.warnings, why.empty() ? "library-missing" : "library-mismatch",
       concat(why.empty() ? concat(module.path, " was not found") : why,
              ". Its frames have no names, and its callers may be missing. Give the crashed machine's files "
              "with --sysroot."));
}

/// The module that the kernel started, or the one that it started the dynamic loader for.
Module& executableModule(std::vector<Module>& modules, const LoadNotes& notes, const Image* given,
                         const Process& process) {
  const auto entry = notes.address(AT_ENTRY);
  auto found = std::ranges::find_if(modules, [&](const Module& module) {
    return given != nullptr && !module.buildId.empty() && module.buildId == given->buildId() &&
           !contains(baseName(module.path), ".so");
  });
  if (found == modules.end()) {
    found = std::ranges::find_if(
        modules, [&](const Module& module) { return entry && module.range.contains(*entry); });
  }
  if (found != modules.end()) return *found;
  const auto* elf = dynamic_cast<const ElfImage*>(given);
  if (elf == nullptr)
    throw InputError("the core does not name its executable. Give the ELF executable after the core");
  const bool moves = elf->file().header().e_type == ET_DYN;
  const Address start(elf->file().loadBase() + (moves && entry ? entry->value() - elf->entry() : 0));
  Module module{.path = given->path(), .range = {start, start}};
  if (const auto header = elfInMemory(*process.memory, start, headerPageSize, ""))
    module.buildId = header->buildId();
  return modules.emplace_back(std::move(module));
}

/// The kernel's own small library is whole in the core.
void addVdso(const LoadNotes& notes, Process& process) {
  const auto start = notes.address(AT_SYSINFO_EHDR);
  const Mapping* mapping = start ? process.mappingAt(*start) : nullptr;
  constexpr uint64_t largest = uint64_t{1} << 20U;
  auto file = mapping == nullptr
                  ? nullptr
                  : elfInMemory(*process.memory, *start, std::min(mapping->range.size(), largest), "[vdso]");
  if (!file) return;
  try {
    Module module{.path = "[vdso]", .range = {*start, mapping->range.end}};
    attach(module, std::make_shared<ElfImage>(std::move(file)));
    process.modules.push_back(std::move(module));
  } catch (const InputError& error) {
    warn(process.warnings, "library-missing", error.what());
  }
}

}  // namespace

void findModules(const LoadNotes& notes, std::shared_ptr<const Image> executable, FileFinder& finder,
                 bool force, Process& process) {
  process.modules = listedModules(notes, process);
  Module& program = executableModule(process.modules, notes, executable.get(), process);
  program.isExecutable = true;
  if (executable) attachExecutable(program, std::move(executable), notes, force, process);
  for (Module& module : process.modules) {
    if (!module.image) attachLibrary(module, finder, process);
  }
  addVdso(notes, process);
  std::ranges::sort(process.modules, {}, [](const Module& module) { return module.range.begin; });
}

}  // namespace gca

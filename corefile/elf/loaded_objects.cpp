#include "corefile/elf/loaded_objects.h"

#include "corefile/files/sysroot.h"
#include "support/limits.h"

namespace gca {
namespace {

/// An object file, of which only the symbols are used. Their addresses are offsets in the file.
class ObjectImage : public Image {
 public:
  explicit ObjectImage(std::unique_ptr<ElfFile> file)
      : Image(file->path(), file->arch(), Os::Linux), file_(std::move(file)) {}

  const ElfFile& file() const { return *file_; }

  const SymbolTable& symbols() const override {
    if (symbols_) return *symbols_;
    std::vector<Symbol> all;
    file_->readSymbols(SHT_SYMTAB, all);
    return symbols_.emplace(std::move(all), true);
  }

 private:
  std::unique_ptr<ElfFile> file_;
  mutable std::optional<SymbolTable> symbols_;
};

/// An object file has no build ID, so compare its code. Linking changes only addresses, which are well under
/// half of the bytes.
bool isMostlyAsLoaded(const ElfFile& file, const MappedFileNote& note, const Memory& memory) {
  constexpr uint64_t sample = 4096;
  const uint64_t middle = Address(note.range.size() / 2).alignedDown(sample).value();
  const std::string loaded = memory.copy(note.range.begin + middle, sample);
  const std::string_view stored = asText(slice(file.bytes(), note.offset + middle, loaded.size()));
  size_t same = 0;
  for (size_t i = 0; i < stored.size(); ++i) same += stored[i] == loaded[i] ? 1 : 0;
  return file.header().e_type == ET_REL && same * 3 > stored.size() * 2;
}

}  // namespace

std::vector<Module> loadedObjects(const LoadNotes& notes, const Process& process, FileSearch& finder) {
  std::vector<Module> modules;
  for (const MappedFileNote& note : notes.files) {
    const Mapping* mapping = isObjectFile(note.path) ? process.mappingAt(note.range.begin) : nullptr;
    if (mapping == nullptr || !mapping->executable || modules.size() == limits::modules) continue;
    std::vector<std::filesystem::path> paths = finder.withName(baseName(note.path));
    if (const auto path = resolveInRoot(finder.paths().sysroot, note.path))
      paths.insert(paths.begin(), *path);
    for (const std::filesystem::path& path : paths) {
      try {
        const auto image = std::make_shared<ObjectImage>(std::make_unique<ElfFile>(finder.map(path)));
        if (!isMostlyAsLoaded(image->file(), note, *process.memory)) continue;
        modules.push_back({note.path, "", note.range, note.range.begin.value() - note.offset, image});
        break;
      } catch (const InputError&) {
        continue;
      }
    }
  }
  return modules;
}

}  // namespace gca

#include "corefile/input/bundle.h"

#include <climits>
#include <set>

#include "corefile/elf/elf_file.h"
#include "corefile/files/debug_root.h"
#include "support/limits.h"

namespace gca {
namespace {

constexpr std::string_view formatLine = "format 1\n";
constexpr std::string_view noExecutableLine = "executable none";
constexpr std::string_view forcedLine = "forced";

/// A path from a core may be relative, climb with "..", name a folder, or be of any length.
std::string pathUnderRoot(const std::string& path) {
  const std::string last = path.substr(path.size() - std::min<size_t>(path.size(), PATH_MAX));
  const std::string plain = (std::filesystem::path("/") / last).lexically_normal();
  return concat("root", plain, plain.ends_with('/') ? "file" : "");
}

[[noreturn]] void refuseToBundle(const std::string& excess, std::string_view wayOut) {
  throw InputError(concat("a bundle with more than ", excess, " could not be read again. ", wayOut));
}

/// Without what follows its end, which a reader would only pass over, and not without limit.
ArchiveContent coreMember(const MappedFile& core, std::optional<int64_t> time) {
  MemoryStream stream(core.bytes(), core.path());
  const uint64_t size = promisedCoreSize(stream);
  if (size > limits::unpackedCore)
    refuseToBundle(concat("a core of ", byteSize(limits::unpackedCore)), "Copy the core as it is");
  ArchiveContent member{"core", slice(core.bytes(), 0, mostUnpacked(size)), time};
  for (const Extent& extent : core.extents()) {
    if (const Bytes part = slice(member.bytes, extent.offset, extent.size); !part.empty())
      member.extents.push_back({extent.offset, part.size()});
  }
  return member;
}

class Bundler {
 public:
  Bundler(const CoreFiles& files, const Process& process, const FileFinder& finder)
      : finder_(finder), time_(process.time) {
    const Module& program = *process.executable();
    const BundleManifest manifest{program.image && isFile(program.image->path()),
                                  files.force || files.core.forced, files.core.recordedTime};
    bundle_.manifest = std::make_unique<std::string>(manifest.str());
    bundle_.contents = {{std::string(bundleManifest), asBytes(*bundle_.manifest), time_},
                        coreMember(*files.core.file, time_)};
    if (program.image) add(program.image->path(), program.path);
  }

  void add(const Module& module) {
    add(module.image->path(), module.path);
    add(module.image->debugFile(),
        module.buildId.size() > 2 ? debugFileByBuildId(module.buildId) : module.path + ".debug");
    if (const std::string shared = module.image->sharedDebugFile(); isFile(shared))
      add(shared, debugFileByBuildId(ElfFile(finder_.map(shared)).buildId()));
  }

  void add(const std::shared_ptr<MappedFile>& file, const std::string& path) {
    if (bundle_.contents.size() == limits::archiveMembers)
      refuseToBundle(counted(limits::archiveMembers, "file"), wayToShrink);
    if ((bytes_ += file->bytes().size()) > limits::unpackedPrograms)
      refuseToBundle(concat(byteSize(limits::unpackedPrograms), " of executables and libraries"),
                     wayToShrink);
    // A library that was replaced and loaded again has two builds under one path.
    std::string member = pathUnderRoot(path);
    while (!members_.insert(member).second) member += concat("~", members_.size());
    bundle_.contents.push_back({member, file->bytes(), time_});
    bundle_.files.push_back(file);
  }

  Bundle finish() { return std::move(bundle_); }

 private:
  static constexpr std::string_view wayToShrink = "Give less with --libraries or --search";

  /// The kernel's own library, and any image that was read from the core's memory, needs none.
  static bool isFile(const std::string& file) {
    return !file.empty() && file != "[vdso]" && file != "[core]";
  }

  void add(const std::string& file, const std::string& path) {
    if (isFile(file) && added_.insert(file).second) add(finder_.map(file), path);
  }

  const FileFinder& finder_;
  std::optional<int64_t> time_;
  Bundle bundle_;
  std::set<std::string> added_;
  std::set<std::string> members_;
  uint64_t bytes_ = 0;
};

}  // namespace

BundleManifest BundleManifest::read(Stream& content) {
  constexpr size_t longest = 4096;
  const std::string_view text = asText(content.peek(longest));
  if (!text.starts_with(formatLine) && content.problem().empty())
    throw InputError(
        concat(content.name(), " is of a later format than this program knows. Use a newer release"));
  BundleManifest manifest;
  for (const std::string_view line : split(text, '\n')) {
    manifest.hasExecutable &= line != noExecutableLine;
    manifest.forced |= line == forcedLine;
    const std::vector<std::string_view> words = split(line, ' ');
    const auto seconds = words.size() == 3 && words[0] == "time" ? parseNumber(words[1]) : std::nullopt;
    for (const TimeSource source : {TimeSource::Systemd, TimeSource::Apport}) {
      if (seconds && words[2] == timeSourceName(source))
        manifest.recordedTime = {static_cast<int64_t>(*seconds), source};
    }
  }
  return manifest;
}

std::string BundleManifest::str() const {
  std::string text(formatLine);
  if (!hasExecutable) text += concat(noExecutableLine, "\n");
  if (forced) text += concat(forcedLine, "\n");
  if (recordedTime)
    text += concat("time ", recordedTime->seconds, " ", timeSourceName(recordedTime->source), "\n");
  return text;
}

void BundleManifest::applyTo(CoreFile& core) const {
  core.forced = forced;
  core.recordedTime = recordedTime;
}

Bundle bundleOf(const CoreFiles& files, const Process& process, const FileFinder& finder,
                const std::vector<std::shared_ptr<MappedFile>>& more) {
  Bundler bundler(files, process, finder);
  for (const Module& module : process.modules) {
    if (module.image) bundler.add(module);
  }
  for (const auto& file : more) bundler.add(file, file->path());
  return bundler.finish();
}

}  // namespace gca

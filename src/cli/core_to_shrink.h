#pragma once

#include "cli/options.h"

namespace gca {

/// The core dump given to `shrink` or `bundle --small`, and the result of trying to shrink it.
class CoreToShrink {
 public:
  /// Throws only if the core could not be read at all. Any later failure is recorded in `obstacle`.
  CoreToShrink(const CoreOptions& core, const LookupOptions& lookup, const ContentOptions& content);

  /// Why there is no small core; empty if there is one.
  const std::string& obstacle() const { return obstacle_; }
  const CoreFile& whole() const { return files_.core; }

  /// Call these four only if `obstacle` is empty.
  CoreFiles smallFiles() const;
  FileFinder& finder() { return *finder_; }
  const Catalog& catalog() const { return *catalog_; }
  const AnalysisOptions& options() const { return options_; }

  /// These write the core to a file or a pipe, and set a file's modification time to the time of the crash.
  /// They throw InputError.
  void writeSmall(int descriptor, const std::string& name) const;
  void writeWhole(int descriptor, const std::string& name) const;

  /// Throws an InputError that explains why `output` was not written. A core that came through a pipe would
  /// be lost, so it is first saved whole under another name, which the error gives. If `asBundle`, its
  /// executable and libraries are saved with it.
  [[noreturn]] void giveUp(const std::string& reason, const std::string& output, bool asBundle);

  /// Tells the user what a small core omits, and what it can still reveal.
  static std::string contentNotice();

 private:
  void setTime(int descriptor) const;
  /// Saves the whole core, and returns the name of the new file. Throws InputError.
  std::string keepWhole(const std::string& stem, bool asBundle);

  std::optional<FileFinder> finder_;
  CoreFiles files_;
  std::optional<Process> process_;
  std::optional<Catalog> catalog_;
  AnalysisOptions options_;
  std::shared_ptr<MappedFile> small_;
  std::string obstacle_;
};

/// Whether `output` is standard output, a pipe or a device, so that what is written cannot be taken back.
bool isStream(const std::string& output);

/// The kernel starts a `core_pattern` handler with only standard input open. This opens /dev/null as standard
/// output and error, so that no other file gets file descriptor 1 or 2.
void openMissingStandardStreams();

}  // namespace gca

#pragma once

#include "cli/options.h"

namespace gca {

/// A core that `shrink` or `bundle --small` was given, and what came of the attempt to shrink it.
class CoreToShrink {
 public:
  /// Throws only if no core could be read. Once one has been, each failure becomes the `obstacle`.
  CoreToShrink(const CoreOptions& core, const LookupOptions& lookup, const ContentOptions& content);

  /// Why there is no small core; empty if there is one.
  const std::string& obstacle() const { return obstacle_; }
  const CoreFile& whole() const { return files_.core; }

  /// These four are only for when there is no obstacle.
  CoreFiles smallFiles() const;
  FileFinder& finder() { return *finder_; }
  const Catalog& catalog() const { return *catalog_; }
  const AnalysisOptions& options() const { return options_; }

  /// These write to a file or a pipe, and date a file by the time of death. They throw InputError.
  void writeSmall(int descriptor, const std::string& name) const;
  void writeWhole(int descriptor, const std::string& name) const;

  /// For when `output` is not written. A core that came through a pipe is first kept whole under another
  /// name, with its executable and libraries if `asBundle`. Throws the InputError that says all this.
  [[noreturn]] void giveUp(const std::string& reason, const std::string& output, bool asBundle);

  /// What a small core lacks, and what it can still give away.
  static std::string contentNotice();

 private:
  void setTime(int descriptor) const;
  /// Gives the name of the new file. Throws InputError.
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

/// The kernel starts the program of `core_pattern` with only its input open. No file may then take the
/// descriptors of standard output and error.
void openMissingStandardStreams();

}  // namespace gca

#pragma once

#include "corefile/files/file_search.h"
#include "corefile/process/read_log.h"
#include "support/clock.h"
#include "support/stream.h"

namespace gca {

/// A core dump after unpacking.
struct CoreFile {
  std::shared_ptr<MappedFile> file;
  /// When the file was written, in seconds since 1970. Prefer `recordedTime` if it is set.
  std::optional<int64_t> time;
  /// Why unpacking ended early; empty if it did not.
  std::string problem;
  /// The core's folder, which is searched for the executable too. Empty for a pipe.
  std::filesystem::path folder;
  TimeSource timeSource = TimeSource::Clock;
  std::optional<RecordedTime> recordedTime;
  /// True if the core came from a bundle that was made with `--force`, and so is read as with `--force`.
  bool forced = false;
  /// True if the core came through a pipe, so that there may be no other copy.
  bool piped = false;
};

/// What a format's reader needs to make a `Process`.
struct CoreFiles {
  CoreFile core;
  /// Null if the reader must search for the executable.
  std::shared_ptr<const Image> executable;
  bool force = false;
  /// If set, records every read of an ELF core's memory. It must outlive the process.
  ReadLog* log = nullptr;
};

/// Opens an executable or a library. `originalPath` is the file's path on the machine that crashed.
using ImageOpener = std::function<std::shared_ptr<const Image>(const std::shared_ptr<MappedFile>&,
                                                               const std::string& originalPath)>;

/// A file format for cores and executables. Only the format's own stage knows its records.
struct Format {
  /// `Core` or `Program`; nothing for a file of another format.
  std::optional<FileKind> (*kindOf)(Bytes head);
  /// Why a `Program` cannot be read as it is, in words that follow its file name. Empty if it can.
  std::string (*whyUnusable)(Bytes head);
  /// The size that the headers of the core at the start of a stream declare. Consumes nothing.
  uint64_t (*coreSize)(Stream&);
  Process (*readCore)(const CoreFiles&, FileSearch&);
  /// The build IDs of a program or a debug file: one for each CPU that it has code for.
  std::vector<std::string> (*buildIds)(const std::shared_ptr<MappedFile>&);
  /// Called once for each `FileSearch`, so that the opener can cache what it learns of the searched files.
  ImageOpener (*makeImageOpener)(FileSearch&);
};

}  // namespace gca

#pragma once

#include "corefile/input/file_kind.h"
#include "corefile/input/open_core.h"

namespace gca {

/// A format of cores and executables. Each has a folder, which alone knows its records.
struct Format {
  /// `Core` or `Program`; nothing for a file of another format.
  std::optional<FileKind> (*kindOf)(Bytes head);
  /// How long the core at the start of a stream says that it is. Consumes nothing.
  uint64_t (*coreSize)(Stream&);
  Process (*readCore)(const CoreFiles&, FileFinder&);
  /// Of a program or a debug file: one for each CPU that it has a part for.
  std::vector<std::string> (*buildIds)(const std::shared_ptr<MappedFile>&);
  /// `originalPath` is where the crashed machine had the file.
  std::shared_ptr<const Image> (*openImage)(const std::shared_ptr<MappedFile>&,
                                            const std::string& originalPath, FileFinder&);
};

/// By a file's first bytes. What no format knows goes to ELF's, whose functions throw InputError for it.
const Format& formatOf(Bytes head);

}  // namespace gca

#pragma once

#include <functional>

#include "support/mapped_file.h"
#include "support/stream.h"

namespace gca {

/// An anonymous temporary file in `folder`, which leaves nothing behind however the program ends. The default
/// folder is TMPDIR, or else /var/tmp, because /tmp is often in memory. Throws InputError.
Descriptor namelessFile(const std::filesystem::path& folder = {});

/// Calls `write(descriptor)`, and names the file only after that returns, so that no partial file appears.
/// Only its owner may read the file. Throws InputError.
void writeWholeFile(const std::filesystem::path& name, const std::function<void(int)>& write);

/// Copies up to `limit` bytes into a sparse anonymous file, and maps that. Shows progress towards the size
/// `expected`. Throws InputError rather than fill the disk.
std::shared_ptr<MappedFile> spool(Stream& stream, uint64_t limit, std::optional<uint64_t> expected = {});
/// As `spool`, but does not map the file.
Descriptor spoolToDescriptor(Stream& stream, uint64_t limit, std::optional<uint64_t> expected = {});

}  // namespace gca

#pragma once

#include <functional>

#include "support/mapped_file.h"
#include "support/stream.h"

namespace gca {

/// An empty file with no name in `folder`, so that nothing is left of it however the program ends. By default
/// in TMPDIR, or else in /var/tmp, as /tmp is often memory. Throws InputError.
Descriptor namelessFile(const std::filesystem::path& folder = {});

/// Calls `write(descriptor)`, and gives the file its name only once that has returned. Only its owner may
/// read it. Throws InputError.
void writeWholeFile(const std::filesystem::path& name, const std::function<void(int)>& write);

/// Copies up to `limit` bytes into a nameless file, with holes for its zeros, and maps that. It shows
/// progress towards `expected`. Throws InputError rather than take the last of the disk.
std::shared_ptr<MappedFile> spool(Stream& stream, uint64_t limit, std::optional<uint64_t> expected = {});
/// The same, without mapping it.
Descriptor spoolToDescriptor(Stream& stream, uint64_t limit, std::optional<uint64_t> expected = {});

}  // namespace gca

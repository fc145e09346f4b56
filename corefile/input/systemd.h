#pragma once

#include "support/clock.h"

// The time of a crash, as systemd-coredump records it.

namespace gca {

/// From a name such as "core.server.1000.BOOT_ID.4211.MICROSECONDS.zst".
std::optional<RecordedTime> timeInSystemdName(std::string_view path);

/// From an extended attribute of the open file, which survives renaming.
std::optional<RecordedTime> timeInSystemdAttribute(int descriptor);

/// The time of the latest core that `coredumpctl` has for `match`. Throws InputError if `coredumpctl` cannot
/// be run.
std::optional<RecordedTime> timeInJournal(const std::string& match);

}  // namespace gca

#pragma once

#include "support/clock.h"

// What systemd-coredump records of the time of a death.

namespace gca {

/// From a name such as "core.server.1000.BOOT_ID.4211.MICROSECONDS.zst".
std::optional<RecordedTime> timeInSystemdName(std::string_view path);

/// From an extended attribute of the open file, which stays when it is renamed.
std::optional<RecordedTime> timeInSystemdAttribute(int descriptor);

/// Of the latest core that `coredumpctl` has for `match`. Throws InputError if that cannot be run.
std::optional<RecordedTime> timeInJournal(const std::string& match);

}  // namespace gca

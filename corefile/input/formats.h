#pragma once

#include "corefile/files/format.h"

namespace gca {

/// Chooses the format of a file by its first bytes. This is the only place that lists the formats.
/// A file that no format recognises goes to ELF, whose functions throw InputError for it.
const Format& formatOf(Bytes head);

}  // namespace gca

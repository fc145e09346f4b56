#pragma once

#include <string>

#include "corefile/files/file_search.h"

namespace gca {

FileKind fileKind(Bytes head);
bool isReadableCore(Bytes head);

/// These say, after the file's name, what it is instead and what to do. The second is empty for a usable one.
std::string whyNoCore(Bytes head);
std::string whyNoExecutable(Bytes head);

}  // namespace gca

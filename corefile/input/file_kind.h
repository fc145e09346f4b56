#pragma once

#include <string>

#include "support/bytes.h"

namespace gca {

/// `Program` is an executable, a shared library or a debug file. A `Core` may be of a format that we do not
/// read.
enum class FileKind { Core, Program, StaticLibrary, Script, Empty, Other };

/// How many of a file's first bytes the functions here want.
constexpr size_t fileKindBytes = 1024;

FileKind fileKind(Bytes head);
bool isReadableCore(Bytes head);

/// These say, after the file's name, what it is instead and what to do. The second is empty for a usable one.
std::string whyNoCore(Bytes head);
std::string whyNoExecutable(Bytes head);

}  // namespace gca

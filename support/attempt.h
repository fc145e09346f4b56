#pragma once

#include <functional>
#include <string>

namespace gca {

/// Runs `work`. Returns an error message if it throws, and otherwise an empty string.
std::string attempt(const std::function<void()>& work);

/// As `attempt`, but in a child process, so that the caller also survives a crash of `work` and the
/// out-of-memory killer. The caller sees only what `work` writes to files that are already open.
std::string attemptInChild(const std::function<void()>& work);

}  // namespace gca

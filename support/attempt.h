#pragma once

#include <functional>
#include <string>

namespace gca {

/// Runs `work`, and gives why it failed, or nothing.
std::string attempt(const std::function<void()>& work);

/// The same in a child process, so that the caller also outlives a crash of `work` and the out-of-memory
/// killer. Only what `work` writes to open files reaches the caller.
std::string attemptInChild(const std::function<void()>& work);

}  // namespace gca

#pragma once

#include <csignal>
#include <exception>

namespace gca {

/// Ends one command of a session that goes on.
class Interrupted : public std::exception {};

/// A signal handler sets it, and whoever catches `Interrupted` clears it.
inline volatile std::sig_atomic_t interruptRequested = 0;

/// For long loops that can be left at any step. Each `Progress` calls it.
inline void throwIfInterrupted() {
  if (interruptRequested != 0) throw Interrupted();
}

}  // namespace gca

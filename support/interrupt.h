#pragma once

#include <csignal>
#include <exception>

namespace gca {

/// Thrown after Ctrl-C to end the current command of an interactive session, but not the session.
class Interrupted : public std::exception {};

/// The signal handler sets this flag, and the code that catches `Interrupted` clears it.
inline volatile std::sig_atomic_t interruptRequested = 0;

/// Call this in long loops that are safe to leave at any step. `Progress::update` calls it.
inline void throwIfInterrupted() {
  if (interruptRequested != 0) throw Interrupted();
}

}  // namespace gca

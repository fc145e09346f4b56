#include "session/program.h"

namespace gca {

Program::Program(const Process& process, const Rts* rts, NamingOptions options)
    : process_(process),
      code_(process.platform.arch, *process.memory),
      namer_(process, rts, code_, std::move(options)) {
  if (rts != nullptr) frameNamer_.emplace(*rts, namer_);
}

std::vector<Warning> Program::warnings() const {
  std::vector<Warning> all;
  for (const auto& warnings : {process_.warnings, namer_.warnings(), process_.imageWarnings()}) {
    for (const Warning& warning : warnings) warn(all, warning.code, warning.message);
  }
  return all;
}

}  // namespace gca

#include "corefile/process/signal.h"

#include <algorithm>
#include <array>

namespace gca {

Signal posixSignal(std::string name, Signal::Cause cause, std::optional<Address> faultAddress) {
  using enum CrashReason::Kind;
  using Meaning = std::pair<std::string_view, CrashReason::Kind>;
  constexpr auto meanings = std::to_array<Meaning>({
      {"SIGABRT", Abort},
      {"SIGSEGV", BadAccess},
      {"SIGBUS", BadAccess},
      {"SIGILL", IllegalInstruction},
      {"SIGFPE", Arithmetic},
      {"SIGTRAP", Trap},
      {"SIGSYS", ForbiddenSystemCall},
      {"SIGPIPE", BrokenPipe},
      {"SIGXFSZ", FileSizeLimit},
      {"SIGXCPU", CpuTimeLimit},
  });
  const auto* found = std::ranges::find(meanings, std::string_view(name), &Meaning::first);
  return {std::move(name), {found == meanings.end() ? Other : found->second}, cause, faultAddress};
}

}  // namespace gca

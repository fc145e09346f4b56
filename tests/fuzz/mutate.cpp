// usage: mutate FIRST COUNT CORE,EXE[,SYSROOT]...
// Damages real cores and analyses them. An input depends on its number and the cores alone, so it can be run
// again by itself.

#include <sanitizer/common_interface_defs.h>
#include <sys/time.h>

#include <csignal>
#include <cstdio>
#include <ctime>

#include "victim.h"
#include "whole_report.h"

using namespace gca;
using namespace gca::fuzz;

namespace {

/// In CPU time, so that a busy machine does not pass for a hang.
constexpr time_t secondsAllowed = 20;
uint64_t current = 0;

void sayWhichInput() {
  std::fprintf(stderr, "mutate: that was input %s\n", formatText("{}", current).c_str());
}

void onHang(int /*signal*/) { std::abort(); }

}  // namespace

int main(int argc, char** argv) {
  require(argc > 3, "usage: mutate FIRST COUNT CORE,EXE[,SYSROOT]...");
  const uint64_t first = parseNumber(argv[1]).value();
  const uint64_t count = parseNumber(argv[2]).value();
  std::vector<Victim> victims(argv + 3, argv + argc);
  __sanitizer_set_death_callback(sayWhichInput);
  std::signal(SIGPROF, onHang);

  uint64_t refused = 0;
  uint64_t changed = 0;
  clock_t slowest = 0;
  for (current = first; current < first + count; ++current) {
    std::mt19937_64 random(current);
    Victim& victim = victims[random() % victims.size()];
    for (uint64_t parts = 1 + random() % 2; parts > 0; --parts)
      victim.damage(static_cast<Victim::Part>(random() % Victim::PartCount), random);
    const itimerval limit{{}, {secondsAllowed, 0}};
    setitimer(ITIMER_PROF, &limit, nullptr);
    const clock_t start = clock();
    try {
      changed += victim.report(random() % 4 == 0) != victim.soundReport() ? 1 : 0;
    } catch (const InputError&) {
      ++refused;
    }
    slowest = std::max(slowest, clock() - start);
    victim.mend();
  }
  std::puts(formatText("{}: {} refused, {} with a changed report, no crash, no hang; the slowest took {} ms",
                       counted(count, "damaged core"), withCommas(refused), withCommas(changed),
                       slowest / (CLOCKS_PER_SEC / 1000))
                .c_str());
  require(count < 100 || (changed > count / 4 && refused < count / 4),
          "the damage is felt, and mostly survived");
}

#include "support/attempt.h"

#include <sys/resource.h>
#include <sys/wait.h>

#include <csignal>
#include <cstring>
#include <fstream>

#include "support/compressor.h"
#include "support/error.h"
#include "support/spool.h"
#include "support/subprocess.h"
#include "support/text.h"

namespace gca {

std::string attempt(const std::function<void()>& work) {
  try {
    work();
    return "";
  } catch (const InputError& error) {
    return error.what();
  } catch (const UsageError& error) {
    return error.what();
  } catch (const std::bad_alloc&) {
    return "the analysis ran out of memory";
  } catch (const std::exception& error) {
    return formatText("internal error: {}", error.what());
  }
}

std::string attemptInChild(const std::function<void()>& work) {
  const Descriptor reason = namelessFile();
  // If our parent ignores SIGCHLD we inherit that, and then cannot wait for a child.
  std::signal(SIGCHLD, SIG_DFL);
  const pid_t child = forkChild([&] {
    // The out-of-memory killer should take the child first, and a crash should not leave one more core.
    std::ofstream("/proc/self/oom_score_adj") << 1000;
    const rlimit noCore{};
    setrlimit(RLIMIT_CORE, &noCore);
    const std::string failure = attempt(work);
    writeAllBytes(reason.get(), asBytes(failure), "a temporary file");
    return failure.empty() ? 0 : 1;
  });
  int status = 0;
  while (child < 0 || waitpid(child, &status, 0) < 0) {
    if (child < 0 || errno != EINTR)
      return formatText("the analysis could not run: {}", std::strerror(errno));
  }
  if (WIFSIGNALED(status))
    return formatText("the analysis was ended by a signal ({})", strsignal(WTERMSIG(status)));
  if (WEXITSTATUS(status) == 0) return "";
  const MappedFile text(reason.get(), "a temporary file");
  return text.bytes().empty() ? "the analysis failed" : std::string(asText(text.bytes()));
}

}  // namespace gca

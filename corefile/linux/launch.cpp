#include "corefile/linux/launch.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <cstring>
#include <filesystem>
#include <iostream>

#include "support/descriptor.h"
#include "support/error.h"
#include "support/subprocess.h"
#include "support/text.h"

namespace gca {
namespace {

void sendWord(int socket, const std::string& text) {
  send(socket, text.c_str(), text.size() + 1, MSG_NOSIGNAL);
}

/// Returns nothing if the other end has closed the socket.
std::optional<std::string> receiveWord(int socket) {
  std::array<char, 4096> buffer{};
  if (TEMP_FAILURE_RETRY(recv(socket, buffer.data(), buffer.size() - 1, 0)) <= 0) return std::nullopt;
  return buffer.data();
}

constexpr const char* errorsPath = "/proc/self/fd/2";

bool isAmong(int descriptor, const std::vector<std::string>& paths) {
  struct stat own {};
  return fstat(descriptor, &own) == 0 && std::ranges::any_of(paths, [&](const std::string& path) {
           struct stat other {};
           return stat(path.c_str(), &other) == 0 && other.st_dev == own.st_dev && other.st_ino == own.st_ino;
         });
}

std::vector<int> openDescriptors() {
  std::vector<int> descriptors;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored))
    descriptors.push_back(static_cast<int>(parseNumber(entry.path().filename().native()).value_or(0)));
  return descriptors;
}

/// A pipe or a socket that the program closes must not stay open in the tracer.
void closeProgramFiles(const std::vector<std::string>& outputs) {
  std::vector<int> descriptors = openDescriptors();
  std::error_code ignored;
  std::erase_if(descriptors, [&](int descriptor) {
    return (fcntl(descriptor, F_GETFD) & FD_CLOEXEC) != 0 || isAmong(descriptor, outputs);
  });
  for (const int descriptor : descriptors) {
    if (descriptor > STDERR_FILENO) {
      close(descriptor);
    } else if (descriptor != STDERR_FILENO) {
      dup2(Descriptor(open("/dev/null", O_RDWR | O_CLOEXEC)).get(), descriptor);
    } else if (std::filesystem::is_fifo(errorsPath, ignored) && access(errorsPath, W_OK) == 0) {
      // An O_PATH descriptor refers to the pipe, so that `remarkOnErrors` can reopen it, but does not count
      // as a writer.
      dup2(Descriptor(open(errorsPath, O_PATH | O_CLOEXEC)).get(), descriptor);
    }
  }
}

int beTracer(int socket, pid_t program, Tracer::Options options, const std::vector<std::string>& outputs,
             const TracerWork& watch) {
  // Signals sent to the program's process group or service are not meant for the tracer, which ends when the
  // program does.
  setsid();
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGUSR1, SIGUSR2})
    std::signal(signal, SIG_IGN);
  closeProgramFiles(outputs);
  bool started = false;
  try {
    sendWord(socket, formatText("{}", getpid()));
    options.mayDieWithUs = true;
    Tracer tracer(options);
    if (!receiveWord(socket)) return 1;
    watch(tracer, [&] {
      tracer.seize(program);
      sendWord(socket, "");
      started = true;
      return program;
    });
  } catch (const std::exception& error) {
    if (!started) sendWord(socket, error.what());
    if (started) remarkOnErrors(error.what());
  }
  std::cout.flush();
  return 0;
}

/// Runs `work` in a process that is not a child that the program could wait for. Returns false on failure.
bool startApart(const std::function<int()>& work) {
  const auto forkGrandchild = [&] { return forkChild(work) < 0 ? 1 : 0; };
  if (getpid() != 1) {
    const pid_t middle = forkChild(forkGrandchild);
    if (middle > 0) waitpid(middle, nullptr, 0);
    return middle > 0;
  }
  // We are process 1, so an orphan would become our child again. The middle process therefore stays alive. It
  // is created with no exit signal, so `wait` does not see it.
  const long middle = syscall(SYS_clone, 0, nullptr, nullptr, nullptr, nullptr);
  if (middle != 0) return middle > 0;
  setsid();
  forkGrandchild();
  for (const int descriptor : openDescriptors()) close(descriptor);
  wait(nullptr);
  _exit(0);
}

}  // namespace

void remarkOnErrors(const std::string& message) {
  const std::string line = formatText("ghc-core-analyze: {}\n", printableLine(message));
  const bool closed = (fcntl(STDERR_FILENO, F_GETFL) & O_PATH) != 0;
  const Descriptor reopened(closed ? open(errorsPath, O_WRONLY | O_NONBLOCK | O_CLOEXEC) : -1);
  [[maybe_unused]] const auto written =
      write(closed ? reopened.get() : STDERR_FILENO, line.data(), line.size());
}

LaunchFailure becomeTraced(const std::vector<std::string>& command, Tracer::Options options,
                           const std::vector<std::string>& outputs, const TracerWork& watch) {
  const auto fail = [] { throw InputError(formatText("cannot start the tracer: {}", std::strerror(errno))); };
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) fail();
  const Descriptor socket(ends[0]);
  const pid_t program = getpid();
  const bool forked = startApart([&] {
    close(ends[0]);
    return beTracer(ends[1], program, options, outputs, watch);
  });
  if (!forked) fail();
  close(ends[1]);

  // Yama lets only a process's ancestors trace it, and any process that it names with PR_SET_PTRACER.
  const auto tracer = parseNumber(receiveWord(socket.get()).value_or(""));
  if (tracer) prctl(PR_SET_PTRACER, static_cast<unsigned long>(*tracer));
  sendWord(socket.get(), "");
  const std::string refusal = receiveWord(socket.get()).value_or("the tracer could not be started");
  if (!refusal.empty()) throw InputError(refusal);

  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (const std::string& argument : command) arguments.push_back(const_cast<char*>(argument.c_str()));
  arguments.push_back(nullptr);
  // We ignore SIGXFSZ for our own writes, and the program would inherit that.
  std::signal(SIGXFSZ, SIG_DFL);
  execvp(arguments[0], arguments.data());
  const int error = errno;
  return {formatText("cannot run {}: {}", command[0], std::strerror(error)), error == ENOENT ? 127 : 126};
}

}  // namespace gca

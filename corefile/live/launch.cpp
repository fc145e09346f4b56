#include "corefile/live/launch.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <cstring>
#include <filesystem>
#include <iostream>

#include "support/descriptor.h"
#include "support/error.h"
#include "support/text.h"

namespace gca {
namespace {

void sendWord(int socket, const std::string& text) {
  send(socket, text.c_str(), text.size() + 1, MSG_NOSIGNAL);
}

/// Nothing if the other end has gone.
std::optional<std::string> receiveWord(int socket) {
  std::array<char, 4096> buffer{};
  if (TEMP_FAILURE_RETRY(recv(socket, buffer.data(), buffer.size() - 1, 0)) <= 0) return std::nullopt;
  return buffer.data();
}

/// A pipe or a socket that the program closes must not stay open in the tracer.
void closeProgramFiles(int kept) {
  std::vector<int> descriptors;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored))
    descriptors.push_back(static_cast<int>(parseNumber(entry.path().filename().native()).value_or(0)));
  for (const int descriptor : descriptors) {
    const bool inherited = (fcntl(descriptor, F_GETFD) & FD_CLOEXEC) == 0;
    if (descriptor > STDERR_FILENO && descriptor != kept && inherited) close(descriptor);
  }
  const int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
  if (nothing > STDIN_FILENO) dup2(nothing, STDIN_FILENO);
}

[[noreturn]] void beTracer(int socket, pid_t program, Tracer::Options options,
                           const std::function<void(Tracer&, pid_t)>& watch) {
  // What is sent to the program's group or service is not meant for us. We end when it does.
  setsid();
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGUSR1, SIGUSR2})
    std::signal(signal, SIG_IGN);
  closeProgramFiles(socket);
  bool started = false;
  try {
    sendWord(socket, concat(getpid()));
    Tracer tracer(options);
    if (!receiveWord(socket)) _exit(1);
    tracer.seize(program);
    sendWord(socket, "");
    started = true;
    watch(tracer, program);
  } catch (const std::exception& error) {
    if (!started) sendWord(socket, error.what());
    if (started) std::cerr << "ghc-core-analyze: " << printable(error.what()) << '\n';
  }
  std::cout.flush();
  _exit(0);
}

}  // namespace

LaunchFailure becomeTraced(const std::vector<std::string>& command, Tracer::Options options,
                           const std::function<void(Tracer&, pid_t)>& watch) {
  const auto fail = [] { throw InputError(concat("cannot start the tracer: ", std::strerror(errno))); };
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) fail();
  const Descriptor socket(ends[0]);
  const pid_t program = getpid();
  const pid_t middle = fork();
  if (middle == 0) {
    close(ends[0]);
    // As a grandchild it is no child that the program could wait for.
    if (fork() == 0) beTracer(ends[1], program, options, watch);
    _exit(0);
  }
  if (middle < 0) fail();
  close(ends[1]);
  waitpid(middle, nullptr, 0);

  // Yama lets only ancestors trace a process, and whom it names.
  const auto tracer = parseNumber(receiveWord(socket.get()).value_or(""));
  if (tracer) prctl(PR_SET_PTRACER, static_cast<unsigned long>(*tracer));
  sendWord(socket.get(), "");
  const std::string refusal = receiveWord(socket.get()).value_or("the tracer could not be started");
  if (!refusal.empty()) throw InputError(refusal);

  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (const std::string& argument : command) arguments.push_back(const_cast<char*>(argument.c_str()));
  arguments.push_back(nullptr);
  // We ignore this one for our own writes, and that would be inherited.
  std::signal(SIGXFSZ, SIG_DFL);
  execvp(arguments[0], arguments.data());
  const int error = errno;
  return {concat("cannot run ", command[0], ": ", std::strerror(error)), error == ENOENT ? 127 : 126};
}

}  // namespace gca

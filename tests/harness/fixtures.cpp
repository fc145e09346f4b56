#include "harness/fixtures.h"

#include <cstdlib>
#include <map>

#include "harness/catch.h"
#include "harness/paths.h"
#include "support/files.h"
#include "support/subprocess.h"
#include "support/text.h"

namespace gca::test {

Words words(std::string_view text) {
  Words found;
  for (const std::string_view word : split(text, ' ')) {
    if (!word.empty()) found.emplace_back(word);
  }
  return found;
}

std::string outputOf(const Words& command) {
  const CommandResult result = runCommand(command);
  if (result.status != 0)
    FAIL(join(command, " ") << " exits with " << result.status << ":\n" << result.errors);
  return result.output;
}

std::filesystem::path scratchFolder() {
  static const TemporaryFolder root;
  static unsigned count = 0;
  auto folder = root.path() / formatText("{}", ++count);
  std::filesystem::create_directory(folder);
  return folder;
}

std::filesystem::path compile(const std::string& program, std::string_view flags) {
  static std::map<Words, std::filesystem::path> built;
  Words command = words(flags);
  command.insert(command.begin(), {sourceFolder() / "fixtures/compile", program});
  if (!built.contains(command)) built.emplace(command, trim(outputOf(command)));
  return built.at(command);
}

std::string systemGhc() {
  const char* path = std::getenv("GCA_SYSTEM_GHC");
  return path != nullptr ? path : "ghc";
}

std::string ghcVersionOf(const std::filesystem::path& executable) {
  const std::string info = outputOf({executable, "+RTS", "--info"});
  return std::string(split(std::string_view(info).substr(info.find("\"GHC version\"")), '"').at(3));
}

bool isBuiltByAtLeast(const std::filesystem::path& executable, int major, int minor) {
  const std::string version = ghcVersionOf(executable);
  return std::pair(std::stoi(version), std::stoi(version.substr(version.find('.') + 1))) >=
         std::pair(major, minor);
}

const Death& crash(const std::filesystem::path& executable, std::string_view arguments,
                   std::string_view options) {
  static std::map<std::string, Death> deaths;
  const std::string key = formatText("{}\n{}\n{}", executable.string(), arguments, options);
  if (const auto known = deaths.find(key); known != deaths.end()) return known->second;
  const std::filesystem::path folder = scratchFolder();
  Words command = words(options);
  command.insert(command.begin(), sourceFolder() / "fixtures/make-core");
  command.insert(command.end(), {folder, executable});
  for (const std::string& argument : words(arguments)) command.push_back(argument);
  outputOf(command);
  return deaths[key] = {folder / "core", executable, folder, std::stoull(readFile(folder / "pid")),
                        readFile(folder / "output")};
}

}  // namespace gca::test

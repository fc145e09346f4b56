#include "explore/dap/launch.h"

#include <filesystem>

#include "support/error.h"
#include "support/files.h"

namespace gca {

std::vector<std::string> exploreArgumentsOf(const DapRequest& request) {
  using Setting = std::pair<const char*, std::string_view>;
  // No shell has seen these.
  const auto expanded = [](const std::string& path) {
    return path.starts_with("~/") ? environmentValue("HOME") + path.substr(1) : path;
  };
  if (const std::string folder = request.text("cwd").value_or(""); !folder.empty())
    std::filesystem::current_path(expanded(folder));
  std::vector<std::string> words;
  for (const auto& [name, option] : {Setting("search", "--search"),
                                     {"sysroot", "--sysroot"},
                                     {"rebuilt", "--rebuilt"},
                                     {"libraries", "--libraries"},
                                     {"interfaces", "--interfaces"},
                                     {"ghc", "--ghc"},
                                     {"sources", "--source"},
                                     {"source", "--source"},
                                     {"layouts", "--layouts"},
                                     {"ghcVersion", "--ghc-version"},
                                     {"coredumpctl", "--coredumpctl"}}) {
    for (const std::string& value : request.texts(name))
      words.push_back(formatText("{}={}", option, expanded(value)));
  }
  for (const auto& [name, option] : {Setting("debuginfod", "--debuginfod"),
                                     {"force", "--force"},
                                     {"noInstalledLibraries", "--no-installed-libraries"}}) {
    if (request.flag(name)) words.emplace_back(option);
  }
  if (request.command == "attach") {
    const char* name = request.arguments.contains("pid") ? "pid" : "processId";
    if (!request.arguments.contains(name)) throw InputError("`attach` needs a \"pid\"");
    // A picker of processes gives a string.
    words.push_back(formatText("--pid={}", request.arguments[name].is_string()
                                               ? *request.text(name)
                                               : formatText("{}", request.number(name).value_or(0))));
    return words;
  }
  if (request.text("coreFile").value_or("").empty() && !request.arguments.contains("coredumpctl"))
    throw InputError(
        "`launch` needs a \"coreFile\". Nothing is run: for a live process, `attach` with its \"pid\"");
  words.emplace_back("--");
  for (const char* name : {"coreFile", "program"}) {
    const std::string file = request.text(name).value_or("");
    if (file == "-") throw InputError("standard input has the protocol, so no file can come there");
    if (!file.empty()) words.push_back(expanded(file));
  }
  return words;
}

}  // namespace gca

#include "cli/live_options.h"

#include <unistd.h>

#include "cli/output.h"
#include "support/error.h"
#include "support/spool.h"
#include "support/text.h"

namespace gca {

void requireWritable(const std::string& file, const std::vector<std::string>& inputs) {
  if (file.empty() || file == "-") return;
  std::error_code ignored;
  if (std::filesystem::is_regular_file(file, ignored)) refuseToOverwrite(file, inputs);
  refuseToOverwriteProgram(file);
  if (std::filesystem::is_directory(file, ignored))
    throw InputError(formatText("cannot write {}: it is a folder", file));
  if (access(file.c_str(), W_OK) != 0) namelessFile(std::filesystem::absolute(file).parent_path());
}

pid_t parsePid(const std::string& text) {
  const auto pid = parseNumber(text);
  if (!pid || *pid == 0 || *pid > INT32_MAX) throw UsageError(formatText("{} is not a process id", text));
  return static_cast<pid_t>(*pid);
}

void addSaveCore(CLI::App& command, std::string& file) {
  command.add_option("--save-core", file, "Also save a core dump, which gdb can open too")->type_name("FILE");
}

}  // namespace gca

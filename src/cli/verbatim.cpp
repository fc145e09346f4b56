#include "cli/verbatim.h"

namespace gca {
namespace {

/// A prefix that stops CLI11 from interpreting a value. It is removed again before the value is stored.
constexpr char shield = ' ';

bool takesValue(const CLI::Option* option) {
  return option != nullptr && option->get_items_expected_max() > 0;
}

void unshieldValuesOf(CLI::App& command) {
  for (CLI::Option* option : command.get_options(takesValue))
    option->transform(
        [](const std::string& value) { return value.substr(value.starts_with(shield) ? 1 : 0); });
  for (CLI::App* inner : command.get_subcommands({})) unshieldValuesOf(*inner);
}

/// Shields the value in "--name=value" or "-vovalue". True if the value is the next word instead.
bool shieldValueIn(std::string& word, const CLI::App& command) {
  if (word.starts_with("--")) {
    const size_t equals = word.find('=');
    if (!takesValue(command.get_option_no_throw(word.substr(0, equals)))) return false;
    if (equals != std::string::npos) word.insert(equals + 1, 1, shield);
    return equals == std::string::npos;
  }
  for (size_t at = 1; at < word.size(); ++at) {
    if (!takesValue(command.get_option_no_throw({'-', word[at]}))) continue;
    if (at + 1 == word.size()) return true;
    word.insert(at + 1, 1, shield);
    break;
  }
  return false;
}

}  // namespace

void parseVerbatim(CLI::App& app, const std::vector<std::string>& arguments) {
  std::vector<std::string> words;
  CLI::App* command = &app;
  bool valueFollows = false;
  bool optionsEnded = false;
  bool hasOperand = false;
  for (std::string word : arguments) {
    const auto named = command->get_subcommands([&](CLI::App* inner) { return inner->check_name(word); });
    if (std::exchange(valueFollows, false) || optionsEnded) {
      word.insert(0, 1, shield);
    } else if (word == "--") {
      optionsEnded = true;
      continue;
    } else if (word.size() > 1 && word.front() == '-') {
      valueFollows = shieldValueIn(word, *command);
    } else if (!named.empty() && !hasOperand) {
      command = named.front();
    } else {
      word.insert(0, 1, shield);
      hasOperand = true;
      optionsEnded = command->get_positionals_at_end();
    }
    words.push_back(std::move(word));
  }
  unshieldValuesOf(app);
  std::ranges::reverse(words);
  app.parse(words);
}

}  // namespace gca

#include "cli/typed_values.h"

#include <cmath>
#include <regex>

#include "support/error.h"
#include "support/text.h"

namespace gca {
namespace {

struct Unit {
  /// A regular expression for its spellings, in which case does not matter.
  const char* spellings;
  double factor;
};

/// One kind of value, and the values that an option allows.
struct Quantity {
  /// The placeholder for the value in `--help`.
  const char* placeholder;
  /// Follows "give" in an error message.
  std::string expected;
  /// The first unit applies to a number that has none.
  std::vector<Unit> units;
  double least = 0;
  double most = 0;
  /// Whether terms may be added up, as in "1h30m".
  bool hasTerms = false;
  bool isWhole = false;
};

std::optional<double> parseQuantity(std::string_view typed, const Quantity& quantity) {
  // std::regex recurses once per character, so long input could overflow the stack.
  constexpr size_t longest = 64;
  if (typed.size() > longest) return std::nullopt;
  // A comma counts only between groups of three digits, so that the decimal comma in "1,5G" is refused.
  const std::regex term(R"(((?:[1-9]\d{0,2}(?:[,_]\d{3})+|\d+)(?:\.\d*)?|\.\d+)(e[-+]?\d+)?\s*([a-z]*)\s*)",
                        std::regex::icase);
  std::string rest(trim(typed));
  std::optional<double> sum;
  for (std::smatch match; !rest.empty(); rest = match.suffix()) {
    if (!std::regex_search(rest, match, term, std::regex_constants::match_continuous)) return std::nullopt;
    const std::string unitName = match[3];
    const bool isOneOfSeveral = sum || match.suffix().length() > 0;
    if (isOneOfSeveral && (!quantity.hasTerms || unitName.empty())) return std::nullopt;
    const auto unit = std::ranges::find_if(quantity.units, [&](const Unit& each) {
      return unitName.empty() || std::regex_match(unitName, std::regex(each.spellings, std::regex::icase));
    });
    if (unit == quantity.units.end()) return std::nullopt;
    std::string digits = match.str(1) + match.str(2);
    std::erase_if(digits, [](char each) { return each == ',' || each == '_'; });
    sum = sum.value_or(0) + std::strtod(digits.c_str(), nullptr) * unit->factor;
  }
  return sum;
}

template <typename Target>
CLI::Option* addQuantity(CLI::App& command, const std::string& name, Target& target, const Quantity& quantity,
                         const std::string& help) {
  const auto store = [&target, quantity, name](const std::string& typed) {
    const auto value = parseQuantity(typed, quantity);
    if (!value || *value < quantity.least || *value > quantity.most ||
        (quantity.isWhole && std::floor(*value) != *value))
      throw UsageError(formatText("{} {}: give {}", split(name, ',').back(), typed, quantity.expected));
    target = static_cast<Target>(*value);
  };
  return command.add_option_function<std::string>(name, store, help)->type_name(quantity.placeholder);
}

}  // namespace

CLI::Option* addSeconds(CLI::App& command, const std::string& name, std::optional<double>& seconds,
                        const std::string& help, double shortest) {
  return addQuantity(
      command, name, seconds,
      {.placeholder = "DURATION",
       .expected = formatText("a duration{} and under three years, such as 90, 0.5s, 10m or 1h30m",
                              shortest > 0 ? " above zero" : ""),
       .units = {{"s|secs?|seconds?", 1},
                 {"ms", 0.001},
                 {"m|mins?|minutes?", 60},
                 {"h|hrs?|hours?", 3600},
                 {"d|days?", 86400}},
       .least = shortest,
       .most = 1e8,
       .hasTerms = true},
      help);
}

CLI::Option* addSize(CLI::App& command, const std::string& name, uint64_t& bytes, const std::string& help) {
  return addQuantity(
      command, name, bytes,
      {.placeholder = "SIZE",
       .expected = "a size such as 512M, 1.5G or 2GB",
       .units = {{"b|bytes?", 1}, {"ki?b?", 0x1p10}, {"mi?b?", 0x1p20}, {"gi?b?", 0x1p30}, {"ti?b?", 0x1p40}},
       .most = 0x1p60},
      help);
}

CLI::Option* addRate(CLI::App& command, const std::string& name, std::optional<double>& hertz,
                     const std::string& help) {
  return addQuantity(command, name, hertz,
                     {.placeholder = "HZ",
                      .expected = "a rate from 0.01 to 10,000 a second, such as 100 or 100Hz",
                      .units = {{"hz", 1}, {"k|khz", 1000}},
                      .least = 0.01,
                      .most = 10'000},
                     help);
}

CLI::Option* addCount(CLI::App& command, const std::string& name, size_t& count, size_t largest,
                      const std::string& help) {
  return addQuantity(command, name, count,
                     {.placeholder = "N",
                      .expected = formatText("a whole number from 1 to {}", withCommas(largest)),
                      .units = {{"", 1}, {"k", 1e3}, {"m", 1e6}},
                      .least = 1,
                      .most = static_cast<double>(largest),
                      .isWhole = true},
                     help);
}

}  // namespace gca

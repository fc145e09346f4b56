#include "naming/symbols/haskell_symbol.h"

#include <algorithm>

#include "naming/symbols/z_encoding.h"
#include "support/text.h"

namespace gca {
namespace {

bool isDigit(char c) { return c >= '0' && c <= '9'; }
bool isCapital(char c) { return c >= 'A' && c <= 'Z'; }
bool isLetterOrDigit(char c) { return isDigit(c) || isCapital(c) || (c >= 'a' && c <= 'z'); }

bool removeSuffix(std::string_view& text, std::string_view suffix) {
  if (!text.ends_with(suffix)) return false;
  text.remove_suffix(suffix.size());
  return true;
}

/// A unique is a letter for the compiler's phase and a number in base 62.
bool isUnique(std::string_view text) {
  if (text.size() < 3 || !contains("csrunQL", text.substr(0, 1)) ||
      !std::ranges::all_of(text, isLetterOrDigit))
    return false;
  return isDigit(text[1]) || (text.size() == 3 && (isCapital(text[1]) || isCapital(text[2])));
}

}  // namespace

std::optional<HaskellSymbol> HaskellSymbol::parse(std::string_view symbol) {
  removeSuffix(symbol, "$def");
  // `-fexpose-internal-symbols` gives the likes of `_Main_helper_r44S_entry`.
  if (symbol.starts_with('_') && symbol.ends_with("_entry") && std::ranges::count(symbol, '_') == 4)
    symbol.remove_prefix(1);
  const bool suffixed =
      std::ranges::any_of(std::initializer_list<std::string_view>{"_info", "_entry", "_slow", "_ret",
                                                                  "_closure", "_closure_tbl", "_bytes"},
                          [&](std::string_view suffix) { return removeSuffix(symbol, suffix); });
  if (!suffixed || symbol.starts_with("stg_")) return std::nullopt;
  std::vector<std::string> parts;
  parts.reserve(4);
  for (const std::string_view part : split(symbol, '_')) {
    auto decoded = zDecode(part);
    if (!decoded || decoded->empty()) return std::nullopt;
    parts.push_back(*decoded == ":Main" ? "Main" : std::move(*decoded));
  }
  HaskellSymbol parsed;
  parsed.constructor = parts.size() > 2 && (parts.back() == "con" || parts.back() == "static") &&
                       (parts.size() > 3 || isModuleName(parts[0]));
  if (parsed.constructor) parts.pop_back();
  const size_t module = parts.size() > 2 && isModuleName(parts[1]) ? 1 : 0;
  if (parts.size() < module + 2 || !isModuleName(parts[module])) return std::nullopt;
  parsed.package = module == 1 ? packageName(parts[0]) : "";
  parsed.module = std::move(parts[module]);
  parsed.name = std::move(parts[module + 1]);
  return parsed;
}

std::optional<ModuleName> moduleOfConstructor(std::string_view description) {
  const size_t colon = description.find(':');
  const std::string_view unit = description.substr(0, colon);
  const auto inUnit = [](char c) { return isLetterOrDigit(c) || contains("-._+", std::string_view(&c, 1)); };
  if (colon == std::string_view::npos || unit.empty() || !std::ranges::all_of(unit, inUnit))
    return std::nullopt;
  // The constructor may be an operator with dots of its own.
  const std::string_view rest = description.substr(colon + 1);
  size_t end = 0;
  for (size_t dot = rest.find('.'); dot < rest.size() - 1 && isModuleName(rest.substr(0, dot));
       dot = rest.find('.', dot + 1))
    end = dot;
  if (end == 0) return std::nullopt;
  return ModuleName{packageName(unit), std::string(rest.substr(0, end))};
}

std::optional<HaskellSymbol> parseClosureDescription(std::string_view description) {
  if (!description.starts_with('<') || !removeSuffix(description, ">")) return std::nullopt;
  description.remove_prefix(1);
  const bool hasUnit = moduleOfConstructor(description).has_value();
  const std::string qualified = formatText("{}{}", hasUnit ? "" : "main:", description);
  const auto place = moduleOfConstructor(qualified);
  if (!place) return std::nullopt;
  std::string_view name = std::string_view(qualified).substr(qualified.find(':') + place->module.size() + 2);
  if (const size_t last = name.rfind('_');
      last != std::string_view::npos &&
      (isUnique(name.substr(last + 1)) || (name.size() == last + 4 && name[last + 1] == 'r')))
    name = name.substr(0, last);
  const std::string written = writtenName(name);
  const std::string stem = written.substr(0, written.find_last_not_of("0123456789") + 1);
  const bool madeUp =
      stem == "sat" || stem == "lvl" || stem == "ds" || stem == "$j" || stem == "eta" || stem == "fail";
  return HaskellSymbol{place->package, place->module, madeUp ? "" : written};
}

std::optional<HaskellSymbol> importOfStub(std::string_view symbol) {
  const bool capi = symbol.starts_with("ghczuwrapperZC");
  const auto decoded = capi || symbol.starts_with("zd") ? zDecode(symbol) : std::nullopt;
  if (!decoded) return std::nullopt;
  // "ghc_wrapper:0:main:Main:sin", and "$main$Main$Main_wrap".
  std::vector<std::string_view> parts = split(*decoded, capi ? ':' : '$');
  if (parts.size() != (capi ? 5 : 4)) return std::nullopt;
  parts.erase(parts.begin(), parts.end() - 3);
  if (const size_t end = parts[2].find('_'); !capi && end != std::string_view::npos && isCapital(parts[2][0]))
    parts[2].remove_prefix(end + 1);
  if (!isModuleName(parts[1]) || parts[2].empty()) return std::nullopt;
  return HaskellSymbol{packageName(parts[0]), std::string(parts[1]), std::string(parts[2])};
}

std::string writtenName(std::string_view name) {
  for (bool changed = true; changed;) {
    changed = false;
    // The name of a specialisation or a method starts with that of its container, and ends with its own.
    if (const size_t inner = name.rfind("_$"); inner != std::string_view::npos && inner + 3 < name.size())
      name.remove_prefix(inner + 1);
    for (const std::string_view prefix : {"$w", "$s", "$c", "$dm", "$W", "$m", "$b"}) {
      if (name.size() <= prefix.size() || !name.starts_with(prefix)) continue;
      name.remove_prefix(prefix.size());
      changed = true;
    }
  }
  return std::string(name);
}

bool isCompilerLabel(std::string_view name) {
  removeSuffix(name, "_info");
  removeSuffix(name, "_entry");
  return name.empty() || name == "sat" || name.starts_with("sat_") || name.starts_with("_blk_") ||
         name.starts_with(".L") || isUnique(name);
}

std::string packageName(std::string_view unit) {
  if (unit == "main") return "";
  const std::vector<std::string_view> parts = split(unit, '-');
  const auto version = std::ranges::find_if(parts, [](std::string_view part) {
    return !part.empty() && part.find_first_not_of("0123456789.") == std::string_view::npos;
  });
  return std::string(
      version == parts.end() ? unit : unit.substr(0, version->data() + version->size() - unit.data()));
}

SourceStart startOfSpan(std::string_view span) {
  for (size_t colon = span.find(':'); colon != std::string_view::npos; colon = span.find(':', colon + 1)) {
    std::string_view rest = span.substr(colon + 1);
    if (rest.find_first_not_of("0123456789(),:-") != std::string_view::npos) continue;
    if (rest.starts_with('(')) rest.remove_prefix(1);
    const auto line = parseNumber(rest.substr(0, rest.find_first_not_of("0123456789")));
    if (line && colon > 0) return {std::string(span.substr(0, colon)), *line};
  }
  return {};
}

}  // namespace gca

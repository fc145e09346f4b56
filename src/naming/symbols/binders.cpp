#include "naming/symbols/binders.h"

#include <algorithm>
#include <cstring>

#include "naming/symbols/haskell_symbol.h"
#include "support/text.h"

namespace gca {
namespace {

std::string_view withoutNumber(std::string_view name) {
  return name.substr(0, name.find_last_not_of("0123456789") + 1);
}

bool isOneOf(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::find(names, name) != names.end();
}

/// Whether the name ends in a number that programmers write by convention, often alongside the unnumbered
/// name.
bool hasCustomaryNumber(std::string_view name) {
  const std::string_view stem = withoutNumber(name);
  const std::string_view number = name.substr(stem.size());
  if (stem.ends_with('_')) return true;
  if (number == "1") {
    return isOneOf(stem, {"foldl", "foldr", "scanl", "scanr", "fold", "foldMap", "many", "skipMany", "sepBy",
                          "endBy", "sepEndBy", "chainl", "chainr", "takeWhile", "munch"});
  }
  if (isOneOf(stem, {"zip", "unzip", "zipWith", "liftA", "liftM", "atan"})) return number.size() == 1;
  return isOneOf(number, {"8", "16", "32", "64"}) &&
         std::ranges::any_of(
             std::initializer_list<std::string_view>{"ord", "Int", "int", "tf", "TF", "ase", "har"},
             [&](std::string_view end) { return stem.ends_with(end); });
}

/// "Main_go7" from "_Main_go7_r4Gq_entry" and from "Main_go7_info".
std::string_view withoutSuffix(std::string_view symbol) {
  const bool isLabel = symbol.starts_with('_') && symbol.ends_with("_entry");
  symbol = symbol.substr(0, symbol.rfind('_'));
  return isLabel ? symbol.substr(0, symbol.rfind('_')).substr(symbol.empty() ? 0 : 1) : symbol;
}

size_t innerUnderscore(std::string_view name) {
  const size_t at = name.find('_', 1);
  return at < name.size() - 1 && std::isalpha(static_cast<unsigned char>(name[at + 1])) != 0
             ? at
             : std::string::npos;
}

bool isAlphanumeric(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0; });
}

}  // namespace

std::string functionOfBinder(std::string_view binder) {
  std::string name = writtenName(binder);
  if (name.starts_with("poly_") && name.size() > std::strlen("poly_")) name.erase(0, std::strlen("poly_"));
  const bool isMethod = contains(binder, formatText("$c{}", name));
  return isMethod && !hasCustomaryNumber(name) ? std::string(withoutNumber(name)) : name;
}

BinderKind kindOfBinder(std::string_view binder) {
  const std::string name = functionOfBinder(binder);
  const std::string_view stem = withoutNumber(name);
  const bool numbered = stem.size() != name.size();
  // Dictionaries, join points and the like. An operator has no letter.
  if (name.size() > 1 && name[0] == '$' && std::isalpha(static_cast<unsigned char>(name[1])) != 0)
    return BinderKind::Generated;
  if (isOneOf(stem, {"", "sat", "lvl", "ds", "eta", "wild", "ipv", "ww"}) ||
      (numbered && isOneOf(stem, {"go", "fail", "w", "many_v", "some_v"})))
    return BinderKind::Generated;
  if (isOneOf(name, {"many_v", "some_v"})) return BinderKind::Local;
  if ((numbered && !hasCustomaryNumber(name)) || innerUnderscore(name) != std::string::npos)
    return BinderKind::Derivable;
  const std::string unprimed = name.substr(0, name.find_last_not_of('\'') + 1);
  const bool isLetter = unprimed.size() == 1 && std::islower(static_cast<unsigned char>(name[0])) != 0;
  return isLetter || isOneOf(unprimed, {"go", "loop"}) || contains(binder, "poly_") ? BinderKind::Local
                                                                                    : BinderKind::Written;
}

bool mixesStyles(std::string_view name) {
  const size_t at = innerUnderscore(name);
  return at != std::string::npos &&
         std::ranges::any_of(name.substr(0, at), [](char c) { return c >= 'A' && c <= 'Z'; });
}

StemTest::StemTest(std::string_view derivedSymbol) : stem_(withoutNumber(withoutSuffix(derivedSymbol))) {
  const size_t binder = stem_.rfind('_') + 1;
  if (stem_.compare(binder, 3, "zdw") == 0) stem_.erase(binder, 3);
  outerStem_ = stem_.substr(0, stem_.find("zu", binder + 1));
  // With no number, the stem is the name itself.
  if (stem_ != outerStem_ && withoutNumber(withoutSuffix(derivedSymbol)) == withoutSuffix(derivedSymbol))
    stem_ = outerStem_;
}

bool StemTest::operator()(const char* symbol) const {
  const char* text = symbol + (symbol[0] == '_' ? 1 : 0);
  if (std::strncmp(text, outerStem_.c_str(), outerStem_.size()) != 0) return false;
  if (const char next = text[outerStem_.size()];
      next != '_' && next != '\0' && next != stem_[outerStem_.size()])
    return false;
  const std::string_view name = withoutSuffix(symbol);
  return name == stem_ || name == outerStem_;
}

TableName::TableName(std::string_view name) : binder(name.substr(0, name.rfind("_info"))) {
  const size_t last = binder.rfind('_');
  const std::string_view end = last == std::string_view::npos ? "" : binder.substr(last + 1);
  // A letter for the compiler's phase, and a number in base 62.
  constexpr size_t longest = 6;
  if (last == 0 || end.size() < 3 || end.size() > longest || !contains("rscu", end.substr(0, 1)) ||
      !isAlphanumeric(end))
    return;
  unique = end;
  binder = binder.substr(0, last);
}

bool mayBeBlockLabel(std::string_view name) {
  if (name.starts_with('_')) name.remove_prefix(1);
  constexpr size_t longest = 7;
  return name.size() >= 3 && name.size() <= longest && contains("cun", name.substr(0, 1)) &&
         isAlphanumeric(name);
}

}  // namespace gca

#include "values/declarations.h"

#include <algorithm>
#include <span>

#include "support/text.h"

namespace gca {
namespace {

using Tokens = std::span<const std::string_view>;

constexpr std::string_view unpackPragma = "{-# UNPACK #-}";
constexpr std::string_view newtypeCoercion = Declarations::newtypeCoercion;

/// Words, commas and bangs. Whatever is in brackets is one token.
std::vector<std::string_view> tokensOf(std::string_view text) {
  std::vector<std::string_view> tokens;
  for (size_t at = 0, end = 0; (at = text.find_first_not_of(' ', end)) != std::string_view::npos;) {
    end = at + 1;
    if (contains("([{", text.substr(at, 1))) {
      bool quoted = false;
      for (int depth = 1; end < text.size() && depth > 0; ++end) {
        quoted = quoted != (text[end] == '"' && text[end - 1] != '\\');
        if (!quoted)
          depth += contains("([{", text.substr(end, 1)) ? 1 : contains(")]}", text.substr(end, 1)) ? -1 : 0;
      }
    } else if (text[at] != ',' && text[at] != '!') {
      end = std::min(text.size(), text.find_first_of(" ,([{", at));
    }
    tokens.push_back(text.substr(at, end - at));
  }
  return tokens;
}

std::string_view inside(std::string_view brackets) {
  return brackets.substr(1, std::max<size_t>(brackets.size(), 2) - 2);
}

std::vector<Tokens> splitAt(Tokens tokens, std::initializer_list<std::string_view> separators) {
  std::vector<Tokens> parts;
  for (auto start = tokens.begin();;) {
    const auto end = std::find_first_of(start, tokens.end(), separators.begin(), separators.end());
    parts.emplace_back(start, end);
    if (end == tokens.end()) return parts;
    start = end + 1;
  }
}

bool isCapital(std::string_view name) { return !name.empty() && name[0] >= 'A' && name[0] <= 'Z'; }

std::string headOf(Tokens type, unsigned depth = 0) {
  constexpr unsigned deepest = 8;
  if (type.empty() || depth > deepest || splitAt(type, {"->", "=>", ","}).size() > 1) return "";
  if (type[0] == "()") return "()";
  if (type[0].starts_with('(')) return headOf(tokensOf(inside(type[0])), depth + 1);
  return isCapital(type[0]) ? std::string(type[0]) : "";
}

/// "Shop.UserId" from "Shop.N:UserIdShop.UserId", a coercion and then the newtype that it unwraps.
std::string withoutCoercion(std::string_view joined) {
  const size_t marker = joined.find(newtypeCoercion);
  const std::string twice =
      formatText("{}{}", joined.substr(0, marker), joined.substr(marker + newtypeCoercion.size()));
  const std::string once = twice.substr(0, twice.size() / 2);
  return once + once == twice ? once : std::string(joined);
}

/// Takes a field's strictness marks off the front of `tokens`. An unpacked field is `{-# UNPACK #-}T` up to
/// GHC 9.12 and `{-# UNPACK #-} !T` from 9.14 on. Up to 9.12 an unpacked newtype is `! {-# UNPACK #-}`, a
/// coercion and the type. In 9.12 that coercion may have no brackets, and then is one token with the type.
bool takeBangs(Tokens& tokens) {
  const auto take = [&](std::string_view wanted) {
    const bool there = !tokens.empty() && tokens[0] == wanted;
    if (there) tokens = tokens.subspan(1);
    return there;
  };
  const bool banged = take("!");
  if (!take(unpackPragma)) return false;
  take("!");
  if (banged && tokens.size() > 1) {
    const bool typeIsAdjacent = tokens[0].data() + tokens[0].size() == tokens[1].data();
    if (tokens[0].starts_with('(') || typeIsAdjacent) tokens = tokens.subspan(1);
  }
  return true;
}

Declarations::Field fieldOf(std::string_view name, Tokens type) {
  const bool unpacked = takeBangs(type);
  const std::string head = headOf(type);
  return {std::string(name), contains(head, newtypeCoercion) ? withoutCoercion(head) : head, unpacked};
}

std::vector<Declarations::Field> recordFields(std::string_view braces) {
  std::vector<Declarations::Field> fields;
  const std::vector<std::string_view> tokens = tokensOf(inside(braces));
  for (const Tokens field : splitAt(tokens, {","})) {
    if (field.size() > 2 && field[1] == "::") fields.push_back(fieldOf(field[0], field.subspan(2)));
  }
  return fields;
}

bool isRecord(Tokens tokens) {
  return !tokens.empty() && tokens[0].starts_with('{') && tokens[0] != unpackPragma;
}

/// Removes `forall a.` and a class context from `tokens`. Returns whether there was a context.
bool takeContext(Tokens& tokens) {
  if (!tokens.empty() && tokens[0] == "forall") {
    const auto dot =
        std::ranges::find_if(tokens, [](std::string_view token) { return token.ends_with('.'); });
    if (dot != tokens.end()) tokens = {dot + 1, tokens.end()};
  }
  const std::vector<Tokens> parts = splitAt(tokens, {"=>"});
  tokens = parts.back();
  return parts.size() > 1;
}

std::string bareName(std::string_view name) {
  return std::string(name.starts_with("(:") ? inside(name) : name);
}

/// `Order {price :: Int}`, `Pair !Int a` or `a :+ b`.
Declarations::Constructor ordinaryConstructor(Tokens tokens) {
  Declarations::Constructor constructor{.hasContext = takeContext(tokens)};
  if (tokens.empty()) return constructor;
  const auto infix = std::ranges::find_if(tokens, [](std::string_view token) {
    return startsWithAny(token, {":", "`"});
  });
  if (infix != tokens.end()) {
    constructor.name = infix->starts_with('`') ? inside(*infix) : *infix;
    constructor.fields = {fieldOf("", {tokens.begin(), infix}), fieldOf("", {infix + 1, tokens.end()})};
    return constructor;
  }
  constructor.name = bareName(tokens[0]);
  tokens = tokens.subspan(1);
  if (isRecord(tokens)) constructor.fields = recordFields(tokens[0]);
  while (!tokens.empty() && !isRecord(tokens)) {
    Tokens type = tokens;
    takeBangs(type);
    if (type.empty()) break;
    constructor.fields.push_back(fieldOf("", {tokens.begin(), type.begin() + 1}));
    tokens = type.subspan(1);
  }
  return constructor;
}

/// `Pair :: !Int -> a -> Pair a`.
Declarations::Constructor gadtConstructor(Tokens tokens) {
  Declarations::Constructor constructor{.name = bareName(tokens[0])};
  tokens = tokens.subspan(2);
  constructor.hasContext = takeContext(tokens);
  std::vector<Tokens> arguments = splitAt(tokens, {"->"});
  arguments.pop_back();
  for (const Tokens argument : arguments) constructor.fields.push_back(fieldOf("", argument));
  if (isRecord(tokens)) constructor.fields = recordFields(tokens[0]);
  return constructor;
}

bool declaresType(std::string_view line) { return startsWithAny(line, {"  data ", "  newtype ", "  type "}); }

}  // namespace

std::string dottedInterfaceVersion(std::string_view digits) {
  if (digits.size() < 4 || digits.find_first_not_of("0123456789") != std::string_view::npos) return "";
  // GHC versions before 6 are irrelevant, so a lower first digit starts a two-digit major version.
  const size_t majorDigits = digits[0] < '6' ? 2 : 1;
  const std::string_view patch = digits.substr(majorDigits + 2);
  if (patch.empty()) return "";
  // A release candidate has a patch level and then a date: 9.14.0.20250908.
  constexpr size_t dateDigits = 8;
  const size_t date = patch.size() > dateDigits ? patch.size() - dateDigits : patch.size();
  return formatText("{}.{}.{}{}{}", digits.substr(0, majorDigits),
                    parseNumber(digits.substr(majorDigits, 2)).value_or(0), patch.substr(0, date),
                    date < patch.size() ? "." : "", patch.substr(date));
}

std::string Declarations::essentials(std::string_view text) {
  std::string kept;
  bool inType = false;
  for (std::string_view line : split(text, '\n')) {
    if (line.ends_with('\r')) line.remove_suffix(1);
    inType = declaresType(line) || (inType && line.starts_with("    "));
    const bool isRemark = startsWithAny(line, {"    C type:", "    Kind:", "    RecFlag:"});
    if ((inType && !isRemark) || line.starts_with("interface ")) kept += formatText("{}\n", line);
  }
  return kept;
}

Declarations Declarations::parse(std::string_view essentials) {
  Declarations parsed;
  // GHC splits a declaration over several lines if it is wider than the page, or is a GADT.
  std::vector<std::vector<std::string>> blocks;
  bool isGadt = false;
  for (const std::string_view line : split(essentials, '\n')) {
    const std::vector<std::string_view> tokens = tokensOf(line);
    if (line.starts_with("interface ") && tokens.size() > 2) {
      parsed.module = tokens[1].substr(tokens[1].find(':') + 1);
      for (const std::string_view token : tokens)
        parsed.version = GhcVersion::parse(dottedInterfaceVersion(token)).value_or(parsed.version);
    } else if (declaresType(line)) {
      blocks.push_back({std::string(line)});
      isGadt = line.ends_with(" where");
    } else if (!blocks.empty() && isGadt && tokens.size() > 2 && tokens[1] == "::") {
      blocks.back().emplace_back(line);
    } else if (!blocks.empty() && !tokens.empty() && !startsWithAny(tokens[0], {"RecFlag", "Kind:"})) {
      blocks.back().back() += line;
    }
  }
  for (const std::vector<std::string>& block : blocks) {
    const std::vector<std::string_view> tokens = tokensOf(block[0]);
    if (tokens.size() < 3 || tokens[1] == "family" || tokens[1] == "role" || tokens[2] == "::") continue;
    Type type{tokens[0] == "data"      ? Type::Form::Data
              : tokens[0] == "newtype" ? Type::Form::Newtype
                                       : Type::Form::Synonym};
    const auto equals = std::ranges::find(tokens, "=");
    const Tokens body = equals == tokens.end() ? Tokens() : Tokens(equals + 1, tokens.end());
    if (type.form == Type::Form::Synonym) {
      type.constructors.push_back({.fields = {fieldOf("", body)}});
    } else if (!body.empty()) {
      for (const Tokens constructor : splitAt(body, {"|"}))
        type.constructors.push_back(ordinaryConstructor(constructor));
    }
    for (size_t i = 1; i < block.size(); ++i)
      type.constructors.push_back(gadtConstructor(tokensOf(block[i])));
    parsed.types.emplace(tokens[tokens[1] == "instance" ? 2 : 1], std::move(type));
  }
  return parsed;
}

}  // namespace gca

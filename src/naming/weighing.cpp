#include "naming/weighing.h"

#include <algorithm>
#include <array>

namespace gca {
namespace {

class Scales {
 public:
  explicit Scales(const Evidence& evidence) : evidence_(evidence), holder_(evidence.holder) {}

  Name name() const {
    Name name = evidence_.located;
    const SourceNote* exact = bestExact();
    const SourceNote* enclosing = bestEnclosing();
    // The line of glue says nothing about the code that it was inlined into, unless that code is glue too.
    const bool misplaced =
        exact != nullptr && isInlinedGlue(*exact) && (enclosing != nullptr || !holdsGlue());
    const SourceNote* placed = exact == nullptr || misplaced ? enclosing : exact;
    if (placed != nullptr) {
      name.file = placed->file;
      name.line = placed->line;
      name.enclosingLine = placed != exact;
    }
    const bool exactNames = exact != nullptr && isOwnSource(*exact) && !exact->function.empty();
    const SourceNote* naming = exactNames ? exact : enclosing;
    name.function = naming != nullptr ? naming->function : holder_.function;
    name.generated = naming == nullptr && holder_.generated;
    if (exact != nullptr && !exactNames && exact->function != name.function)
      name.inlinedFunction = exact->function;
    if (naming == nullptr && holder_.source == NamedBy::Inferred) {
      name.namedBy = NamedBy::Inferred;
    } else if (naming != nullptr || placed != nullptr) {
      name.namedBy = (naming != nullptr ? naming : placed)->source;
    } else if (!name.function.empty() && name.namedBy != NamedBy::Ipe) {
      name.namedBy = holder_.source;
    }
    return name;
  }

 private:
  bool isInHolder(const SourceNote& note) const {
    return outermostFunction(note.function) == holder_.function ||
           note.function.ends_with("." + holder_.function);
  }

  bool isInlinedGlue(const SourceNote& note) const {
    const bool glue = holder_.function.empty() ? isAlwaysGlue(note.function) : isGlue(note.function);
    return note.lineOfGlue || (glue && !isInHolder(note));
  }

  /// "$f" starts the name of an instance's dictionary, and of methods whose own name is not known.
  bool holdsGlue() const { return isGlue(holder_.function) || holder_.function.starts_with("$f"); }

  /// Whether the note gives the code's location in its own module.
  bool isOwnSource(const SourceNote& note) const { return note.own && !isInlinedGlue(note); }

  const SourceNote* bestExact() const {
    const auto worth = [&](const SourceNote& note) {
      // If two notes have the same line, the one that names the inlined function is more informative.
      const bool disputed = !note.function.empty() && !isInHolder(note) &&
                            std::ranges::any_of(evidence_.exact, [&](const SourceNote& other) {
                              return other.own && other.line != note.line && isInHolder(other);
                            });
      return std::tuple(note.line != 0, isOwnSource(note), !disputed, !isInlinedGlue(note));
    };
    const auto best = std::ranges::max_element(evidence_.exact, {}, worth);
    return best == evidence_.exact.end() || best->line == 0 ? nullptr : &*best;
  }

  const SourceNote* bestEnclosing() const {
    const auto found = std::ranges::find_if(evidence_.enclosing, [&](const SourceNote& note) {
      return isOwnSource(note) && !note.function.empty() && (!holder_.certain || isInHolder(note));
    });
    return found == evidence_.enclosing.end() ? nullptr : &*found;
  }

  const Evidence& evidence_;
  const TopLevelName& holder_;
};

}  // namespace

Name weigh(const Evidence& evidence) { return Scales(evidence).name(); }

std::string_view outermostFunction(std::string_view function) {
  for (size_t dot = function.find('.', 1); dot < function.size() - 1; dot = function.find('.', dot + 1)) {
    const auto isWord = [](char c) {
      return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '\'';
    };
    if (isWord(function[dot - 1]) || isWord(function[dot + 1])) return function.substr(0, dot);
  }
  return function;
}

bool isAlwaysGlue(std::string_view function) {
  constexpr auto methods =
      std::to_array<std::string_view>({">>=", ">>", "return", "pure", "<*>", "*>", "<*", "liftA2", "fmap",
                                       "<$", "<|>", "mplus", "mzero", "liftIO", "withRunInIO"});
  return std::ranges::find(methods, outermostFunction(function)) != methods.end() ||
         isExceptionCast(function);
}

bool isGlue(std::string_view function) {
  // More methods of the classes that a newtype of a monad commonly derives.
  constexpr auto methods = std::to_array<std::string_view>(
      {"empty", "lift", "ask", "local", "reader", "get", "put", "state", "tell", "throwError", "catchError"});
  return isAlwaysGlue(function) || std::ranges::find(methods, outermostFunction(function)) != methods.end();
}

bool isExceptionCast(std::string_view function) {
  function = outermostFunction(function);
  return function == "fromException" || function == "toException";
}

}  // namespace gca

#include "naming/stored_name.h"

#include "support/text.h"

namespace gca {
namespace {

constexpr std::string_view storedNameTag = "name-1";

}  // namespace

std::string encodeName(const Name& name) {
  const std::string marks = formatText("{}{}", name.generated ? "g" : "", name.enclosingLine ? "e" : "");
  std::vector<std::string> fields = {std::string(storedNameTag),
                                     std::string(namedByName(name.namedBy)),
                                     marks,
                                     name.package,
                                     name.module,
                                     name.function,
                                     name.symbol,
                                     name.inlinedFunction};
  for (std::string& field : fields) std::ranges::replace(field, '\t', ' ');
  return join(fields, "\t");
}

std::optional<Name> decodeName(std::string_view text) {
  const std::vector<std::string_view> views = split(text, '\t');
  constexpr size_t fieldCount = 8;
  if (views.size() < fieldCount || views[0] != storedNameTag) return std::nullopt;
  const std::vector<std::string> fields(views.begin(), views.end());
  Name name{.symbol = fields[6],
            .function = fields[5],
            .module = fields[4],
            .package = fields[3],
            .generated = contains(fields[2], "g"),
            .enclosingLine = contains(fields[2], "e"),
            .inlinedFunction = fields[7]};
  for (auto source = static_cast<unsigned>(NamedBy::Rebuilt); source > 0; --source) {
    if (namedByName(static_cast<NamedBy>(source)) == fields[1]) name.namedBy = static_cast<NamedBy>(source);
  }
  return name;
}

}  // namespace gca

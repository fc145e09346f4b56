#include "naming/rebuilt/rebuilt_names.h"

namespace gca {

void adoptRebuilt(const std::optional<Site>& rebuilt, Site& site) {
  if (!rebuilt) return;
  const auto worth = [](const Name& name) {
    const bool proven = name.namedBy != NamedBy::Inferred;
    return std::tuple(!name.function.empty(), name.line != 0, !name.module.empty(), proven);
  };
  const Name& other = rebuilt->name;
  Name& own = site.name;
  const bool contradicted = own.namedBy != NamedBy::Inferred && !own.module.empty() &&
                            !other.module.empty() && own.module != other.module;
  if (contradicted || worth(other) <= worth(own)) return;
  Name merged = other;
  if (!own.symbol.empty()) merged.symbol = own.symbol;
  if (merged.line == 0 && own.line != 0) {
    merged.file = own.file;
    merged.line = own.line;
  }
  own = std::move(merged);
  site.owner = rebuilt->owner;
}

}  // namespace gca

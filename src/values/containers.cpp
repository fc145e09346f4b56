#include "values/containers.h"

namespace gca {

std::optional<Closure> contentOf(const Rts& rts, Constructors& constructors, const Closure& cell) {
  const Layout& layout = rts.layout();
  const Field field = isMVar(cell.type())                ? layout.mvarValue
                      : cell.type() == ClosureType::TVAR ? layout.tvarValue
                                                         : layout.mutVarValue;
  const Closure content = rts.valueAt(rts.pointer(cell.address, field));
  return constructors.nameOf(content).name == "END_TSO_QUEUE" ? std::nullopt : std::optional(content);
}

Closure boxedCell(Constructors& constructors, const Closure& box) {
  if (!constructors.nameOf(box).module.starts_with("GHC.") || box.info->pointers != 1) return {};
  const Closure cell = constructors.field(box, 0);
  return isCell(cell.type()) ? cell : Closure{};
}

bool isTree(Constructors& constructors, const Closure& closure) {
  const ConstructorName& constructor = constructors.nameOf(closure);
  return startsWithAny(constructor.module, {"Data.Map.", "Data.Set.", "Data.IntMap."}) &&
         (constructor.name == "Bin" || constructor.name == "Tip" || constructor.name == "Nil");
}

/// The last two pointers of a node are its branches.
bool forEachEntry(const Rts& rts, Constructors& constructors, const Closure& tree,
                  Visitor<const TreeEntry&> visit) {
  constexpr size_t highest = 200;
  const std::string& module = constructors.nameOf(tree).module;
  const auto is = [&](const Closure& node, std::string_view name) {
    const ConstructorName& constructor = constructors.nameOf(node);
    return constructor.name == name && constructor.module == module;
  };
  std::vector<Closure> above;
  size_t sinceEntry = 0;
  const auto give = [&](const TreeEntry& entry) {
    sinceEntry = 0;
    return visit(entry);
  };
  for (Closure at = tree; above.size() < highest && ++sinceEntry < 2 * highest;) {
    if (is(at, "Bin") && at.info->pointers >= 2) {
      above.push_back(at);
      at = constructors.field(at, at.info->pointers - 2);
      continue;
    }
    if (is(at, "Tip") && at.info->pointers == 1) {
      const auto key = static_cast<int64_t>(signExtend(constructors.word(at, 0), 8 * rts.layout().word));
      if (!give({.intKey = key, .value = constructors.field(at, 0)})) return false;
    }
    if (!at && !give({.value = at})) return false;
    if (above.empty()) return true;
    const Closure parent = above.back();
    above.pop_back();
    const uint32_t pointers = parent.info->pointers;
    if (pointers == 3 && !give({.value = constructors.field(parent, 0)})) return false;
    if (pointers == 4 &&
        !give({.key = constructors.field(parent, 0), .value = constructors.field(parent, 1)}))
      return false;
    at = constructors.field(parent, pointers - 1);
  }
  return false;
}

}  // namespace gca

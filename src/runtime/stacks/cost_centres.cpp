#include "runtime/stacks/cost_centres.h"

#include <unordered_set>

namespace gca {

std::vector<RawCostCentre> readCostCentreStack(const Rts& rts, Address stack) {
  const Layout& layout = rts.layout();
  constexpr size_t deepest = 10'000;
  constexpr size_t longestText = 4096;
  std::vector<RawCostCentre> centres;
  std::unordered_set<Address> seen;
  for (Address at = stack; at && centres.size() < deepest && seen.insert(at).second;
       at = rts.pointerOrNull(at, layout.ccsPrevious)) {
    const Address centre = rts.pointerOrNull(at, layout.ccsCostCentre);
    const auto text = [&](Field field) {
      return rts.memory().text(rts.pointerOrNull(centre, field), longestText);
    };
    const auto label = text(layout.costCentreLabel);
    const auto module = text(layout.costCentreModule);
    if (!label || !module) break;
    centres.push_back({*label, *module, text(layout.costCentreSpan).value_or("")});
  }
  return centres;
}

}  // namespace gca

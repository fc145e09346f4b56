#include "runtime/control_flow.h"

#include <algorithm>
#include <unordered_set>

namespace gca {
namespace {

struct Exploration {
  std::unordered_set<Address> reached;
  std::vector<Instruction> exits;
};

Exploration explore(const Rts& rts, const Disassembler& code, Address from, AddressRange within,
                    std::optional<Address> goal) {
  constexpr size_t maxInstructions = 4000;
  Exploration result;
  for (std::vector<Address> pending = {from}; !pending.empty() && result.reached.size() < maxInstructions;) {
    const Address at = pending.back();
    pending.pop_back();
    const auto instruction = result.reached.insert(at).second ? code.decode(at) : std::nullopt;
    if (at == goal) break;
    if (!instruction) continue;
    using enum Instruction::Flow;
    if (instruction->target && instruction->flow != Call) {
      const InfoTable* entered = rts.info(*instruction->target);
      const bool leaves =
          !within.contains(*instruction->target) || (entered != nullptr && !isFrame(entered->type));
      leaves ? result.exits.push_back(*instruction) : pending.push_back(*instruction->target);
    } else if (instruction->flow == Jump) {
      result.exits.push_back(*instruction);
    }
    if (instruction->flow != Jump && instruction->flow != Stop) pending.push_back(instruction->next());
  }
  return result;
}

AddressRange around(Address centre, uint64_t reach) {
  return {centre - std::min(reach, centre.value()), centre + reach};
}

}  // namespace

bool flowsTo(const Rts& rts, const Disassembler& code, Address from, Address to) {
  const AddressRange procedure = around(to, uint64_t{64} << 10U);
  return procedure.contains(from) && explore(rts, code, from, procedure, to).reached.contains(to);
}

std::vector<Address> addressesUsedBy(const Rts& rts, const Disassembler& code, Address from) {
  const Exploration explored = explore(rts, code, from, around(from, 1024), std::nullopt);
  std::vector<Address> starts(explored.reached.begin(), explored.reached.end());
  std::ranges::sort(starts);
  std::vector<Address> used;
  // Decode whole runs of adjacent instructions, because AArch64 takes two instructions to load an address.
  for (size_t first = 0, last = 0; first < starts.size(); first = ++last) {
    while (last + 1 < starts.size() &&
           code.decode(starts[last]).value_or(Instruction{}).next() == starts[last + 1])
      ++last;
    const std::vector<Address> more = code.loadedAddresses({starts[first], starts[last] + 1}, std::nullopt);
    used.insert(used.end(), more.begin(), more.end());
  }
  return used;
}

std::vector<Address> exitsOf(const Rts& rts, const Disassembler& code, Address from) {
  std::vector<Address> exits;
  for (const Instruction& jump : explore(rts, code, from, around(from, 1024), std::nullopt).exits) {
    if (const auto destination = code.destination(jump)) exits.push_back(*destination);
  }
  return exits;
}

}  // namespace gca

#include "naming/program_end.h"

namespace gca {
namespace {

bool passesEarlierClosure(const CodeTables& tables, const Disassembler& code, Address main) {
  constexpr uint64_t longestMain = 512;
  const Rts& rts = tables.rts();
  const Module& module = tables.module();
  const std::vector<Address> loaded = code.loadedAddresses({main, main + longestMain}, std::nullopt);
  return std::ranges::any_of(loaded, [&](Address closure) {
    // The file has its header even if it is a thunk that has been evaluated.
    const uint64_t initial = fieldAt(module.image->bytesAt(module.toFile(closure)), 0, rts.layout().word);
    return std::ranges::any_of(
        std::array{rts.memory().tryPointer(closure).value_or(Address()), module.fromFile(initial)},
        [&](Address header) {
          const auto info =
              tables.range().contains(header) && header < main ? tables.at(header) : std::nullopt;
          return info && isStaticCode(info->type);
        });
  });
}

}  // namespace

Address programEnd(const CodeTables& tables, const Disassembler& code) {
  const Module& module = tables.module();
  if (!module.isExecutable) return {};
  constexpr uint64_t startUpSize = 64;
  const Address entry = module.fromFile(module.image->entry());
  std::vector<Address> candidates = code.loadedAddresses({entry, entry + startUpSize}, std::nullopt);
  // On macOS the entry point is `main` itself.
  candidates.push_back(entry);
  const auto main = std::ranges::find_if(candidates, [&](Address each) {
    return tables.range().contains(each) && passesEarlierClosure(tables, code, each);
  });
  return main == candidates.end() ? Address() : *main;
}

}  // namespace gca

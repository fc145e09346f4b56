#include "naming/inference/program_end.h"

namespace gca {
namespace {

bool passesEarlierClosure(const CodeTables& tables, const Disassembler& code, Address main) {
  constexpr uint64_t longestMain = 512;
  const std::vector<Address> loaded = code.loadedAddresses({main, main + longestMain}, std::nullopt);
  const auto isEarlierCode = [&](Address header) {
    const auto info = tables.range().contains(header) && header < main ? tables.at(header) : std::nullopt;
    return info && isStaticCode(info->type);
  };
  return std::ranges::any_of(loaded,
                             [&](Address closure) { return isEarlierCode(tables.initialHeader(closure)); });
}

}  // namespace

std::vector<Address> loadedAtEntry(const Module& module, const Disassembler& code) {
  constexpr uint64_t startUpSize = 64;
  const Address entry = module.fromFile(module.image->entry());
  return code.loadedAddresses({entry, entry + startUpSize}, std::nullopt);
}

Address programEnd(const CodeTables& tables, const Disassembler& code) {
  const Module& module = tables.module();
  if (!module.isExecutable) return {};
  std::vector<Address> candidates = loadedAtEntry(module, code);
  // On macOS the entry point is `main` itself.
  candidates.push_back(module.fromFile(module.image->entry()));
  const auto main = std::ranges::find_if(candidates, [&](Address each) {
    return tables.range().contains(each) && passesEarlierClosure(tables, code, each);
  });
  return main == candidates.end() ? Address() : *main;
}

}  // namespace gca

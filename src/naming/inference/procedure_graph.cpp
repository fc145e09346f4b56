#include "naming/inference/procedure_graph.h"

#include <numeric>

namespace gca {
namespace {

constexpr uint64_t useBlockSize = uint64_t{16} << 10U;
/// GHC puts a definition before its uses. This is more code than nearly any module that is written by hand
/// has.
constexpr uint64_t useReach = uint64_t{256} << 10U;
/// The procedures of a recursive group come in any order.
constexpr uint64_t recursionReach = uint64_t{32} << 10U;

}  // namespace

std::vector<Address> ProcedureGraph::Family::chainFrom(Address code) const {
  size_t at = std::ranges::upper_bound(procedures, code) - procedures.begin() - 1;
  std::vector<Address> chain = {procedures[at]};
  // The loop terminates because a closure is always allocated by code at a higher address.
  for (; makers[at] != at; at = makers[at]) chain.push_back(procedures[makers[at]]);
  return chain;
}

AddressRange ProcedureGraph::Family::procedureAround(Address code) const {
  const auto next = std::ranges::upper_bound(procedures, code);
  return {*std::prev(next), next == procedures.end() ? end : *next};
}

const ProcedureGraph::Family* ProcedureGraph::familyAt(Address code) {
  if (const auto known = families_.upper_bound(code);
      known != families_.end() && known->second.procedures.front() <= code)
    return &known->second;
  const auto top = tables_.range().contains(code) ? tables_.topLevelAt(code) : std::nullopt;
  if (!top) return nullptr;
  Family family{.procedures = {top->pointer}, .end = tables_.endOf(top->pointer)};
  for (std::optional<InfoTable> local;
       (local = tables_.procedureAt(family.procedures.back() - 1)) && !isStaticCode(local->type);)
    family.procedures.push_back(local->pointer);
  std::ranges::reverse(family.procedures);
  const std::vector<Address>& all = family.procedures;
  if (code < all.front() || code >= family.end) return nullptr;
  family.makers.resize(all.size());
  std::iota(family.makers.begin(), family.makers.end(), 0);
  if (all.size() > 1) {
    // Other procedures may also call or allocate a closure. The one that defines it comes last.
    tables_.scanReferences({all.front(), family.end}, {all.front(), all.back()},
                           [&](Address place, Address target) {
                             const size_t made = std::ranges::lower_bound(all, target) - all.begin();
                             const size_t maker = std::ranges::upper_bound(all, place) - all.begin() - 1;
                             if (all[made] == target)
                               family.makers[made] = std::max(family.makers[made], maker);
                           });
  }
  const Address end = family.end;
  return &families_.insert_or_assign(end, std::move(family)).first->second;
}

const ProcedureGraph::Uses& ProcedureGraph::usesInBlock(uint64_t block) {
  const auto [entry, isNew] = uses_.try_emplace(block);
  Uses& uses = entry->second;
  if (!isNew) return uses;
  const Address start(block * useBlockSize);
  const AddressRange near{start - std::min(start.value(), useReach + useBlockSize),
                          start + useBlockSize + recursionReach + useBlockSize};
  // An instruction may lie across two blocks.
  constexpr uint64_t overlap = 16;
  tables_.scanReferences(
      {start, start + useBlockSize + overlap}, tables_.module().range, [&](Address place, Address target) {
        const Address used =
            tables_.range().contains(target) ? target : tables_.initialHeader(tables_.rts().untag(target));
        const auto info = near.contains(used) ? tables_.at(used) : std::nullopt;
        if (info && isStaticCode(info->type)) uses.emplace_back(used, place);
      });
  std::ranges::sort(uses);
  return uses;
}

std::vector<Address> ProcedureGraph::usersOf(Address topLevel) {
  std::vector<Address> users;
  const uint64_t at = topLevel.value();
  for (uint64_t block = (at - std::min(at, recursionReach)) / useBlockSize;
       block <= (at + useReach) / useBlockSize; ++block) {
    const Uses& uses = usesInBlock(block);
    for (auto use = std::ranges::lower_bound(uses, topLevel, {}, &Uses::value_type::first);
         use != uses.end() && use->first == topLevel; ++use) {
      const Family* family = familyAt(use->second);
      if (family != nullptr && family->topLevel() != topLevel) users.push_back(family->topLevel());
    }
  }
  std::ranges::sort(users);
  users.erase(std::unique(users.begin(), users.end()), users.end());
  return users;
}

std::vector<Address> ProcedureGraph::referencesTo(Address returnPoint) {
  const Family* family = familyAt(returnPoint);
  if (family == nullptr) return {};
  const AddressRange procedure = family->procedureAround(returnPoint);
  const auto [entry, isNew] = innerReferences_.try_emplace(procedure.begin);
  Uses& references = entry->second;
  if (isNew) {
    tables_.scanReferences(procedure, procedure,
                           [&](Address place, Address target) { references.emplace_back(target, place); });
    std::ranges::sort(references);
  }
  std::vector<Address> places;
  for (auto use = std::ranges::lower_bound(references, returnPoint, {}, &Uses::value_type::first);
       use != references.end() && use->first == returnPoint; ++use)
    places.push_back(use->second);
  return places;
}

}  // namespace gca

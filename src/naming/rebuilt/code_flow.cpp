#include "naming/rebuilt/code_flow.h"

namespace gca {
namespace {

constexpr uint64_t shapeOfLeaving = 2;
constexpr uint64_t shapeOfJoining = 3;
/// Haskell code soon reaches a call. This bounds the work when many return points lead into one long stretch.
constexpr size_t maxSteps = 2048;

}  // namespace

void CodeFlow::decodeProcedureOf(uint32_t block) {
  if (block >= first_ && block < end_) return;
  const auto continues = [&](uint32_t id) {
    return id > 0 && id < blocks_.size() && blocks_[id].kind == CodeBlock::Kind::Return &&
           blocks_[id - 1].isHaskell();
  };
  for (first_ = block; continues(first_);) --first_;
  for (end_ = block + 1; continues(end_);) ++end_;
  decoded_.clear();
  starts_.clear();
  referred_.clear();
  const Module& module = file_.module();
  for (uint32_t id = first_; id < end_; ++id) {
    const Address start = blocks_[id].start;
    readShapes(file_.process().platform.arch,
               {start, slice(file_.process().memory->view(start), 0, blocks_[id].size),
                module.bias == 0 ? module.range : AddressRange()},
               shapes_);
    starts_.push_back(decoded_.size());
    for (const InstructionShape& shape : shapes_)
      decoded_.push_back({shape, start + shape.offset, &shape == shapes_.data()});
  }
  starts_.push_back(decoded_.size());
}

size_t CodeFlow::indexOf(Address address) const {
  // A label may point at padding before the instruction.
  constexpr uint64_t widestPadding = 16;
  if (address < blocks_[first_].start) return decoded_.size();
  const auto found = std::ranges::lower_bound(decoded_, address, {}, &Decoded::address);
  return found != decoded_.end() && found->address - address < widestPadding ? found - decoded_.begin()
                                                                             : decoded_.size();
}

/// A jump table's entries are addresses or, in position-independent code, offsets from the start of the
/// table.
void CodeFlow::pushCases(Address table) {
  if (referred_.empty()) {
    for (const Decoded& each : decoded_) referred_.push_back(each.shape.targets[0]);
    std::ranges::sort(referred_);
  }
  const Memory& memory = *file_.process().memory;
  const bool absolute = indexOf(memory.tryPointer(table).value_or(Address())) < decoded_.size();
  const unsigned size = absolute ? memory.word() : sizeof(uint32_t);
  const size_t before = pending_.size();
  for (Address at = table;
       pending_.size() - before < maxSteps && (at == table || !std::ranges::binary_search(referred_, at));
       at += size) {
    const uint64_t entry = memory.tryNumber(at, size).value_or(0);
    const Address target = absolute ? Address(entry) : table + signExtend(entry, 32);
    if (indexOf(target) == decoded_.size()) break;
    pending_.push_back(target);
  }
  std::reverse(pending_.begin() + static_cast<ptrdiff_t>(before), pending_.end());
}

void CodeFlow::follow(Address from) {
  using Branch = InstructionShape::Branch;
  Address lastReferred;
  size_t jumps = 0;
  for (size_t at = indexOf(from); steps_.size() < maxSteps && jumps < maxSteps;) {
    if (at == decoded_.size() || (decoded_[at].startsBlock && !(steps_.empty() && jumps == 0)))
      return steps_.push_back({shapeOfLeaving, {from}});
    Decoded& here = decoded_[at];
    const InstructionShape& shape = here.shape;
    if (here.visit == visit_) return steps_.push_back({mixed(shapeOfJoining, here.step)});
    const Address next = at + 1 < decoded_.size() ? decoded_[at + 1].address : Address();
    if (shape.branch != Branch::Always) {
      here.visit = visit_;
      here.step = static_cast<uint32_t>(steps_.size());
      steps_.push_back({shape.shape, shape.branch == Branch::None ? shape.targets : std::array<Address, 2>{},
                        here.address, shape.size});
    }
    if (shape.branch == Branch::None) {
      if (shape.targets[0]) lastReferred = shape.targets[0];
      if (shape.leaves && lastReferred && !file_.process().isCode(lastReferred) && shape.computed)
        pushCases(lastReferred);
      if (shape.leaves) return;
      from = next;
      ++at;
      continue;
    }
    if (shape.branch != Branch::Always)
      pending_.push_back(shape.branch == Branch::IfNot ? next : shape.targets[0]);
    jumps += shape.branch == Branch::Always ? 1 : 0;
    from = shape.branch == Branch::If ? next : shape.targets[0];
    at = shape.branch == Branch::If ? at + 1 : indexOf(from);
  }
}

const std::vector<CodeFlow::Step>& CodeFlow::trace(uint32_t block) {
  decodeProcedureOf(block);
  steps_.clear();
  ++visit_;
  const CodeBlock& own = blocks_[block];
  if (own.isHaskell()) {
    for (pending_ = {own.start}; !pending_.empty() && steps_.size() < maxSteps;) {
      const Address from = pending_.back();
      pending_.pop_back();
      follow(from);
    }
    return steps_;
  }
  for (const Decoded& each : decoded_) {
    Step& step = steps_.emplace_back(Step{mixed(each.shape.shape, static_cast<uint64_t>(each.shape.branch)),
                                          each.shape.targets, each.address, each.shape.size});
    for (Address& target : step.targets) target = target - own.start < own.size ? Address() : target;
  }
  return steps_;
}

uint64_t CodeFlow::layoutOf(uint32_t block) {
  decodeProcedureOf(block);
  uint64_t hash = 0;
  for (size_t i = starts_[block - first_]; i < starts_[block - first_ + 1]; ++i) {
    const InstructionShape& shape = decoded_[i].shape;
    hash = mixed(hash, shape.shape + (uint64_t{shape.offset} << 8U) + static_cast<uint64_t>(shape.branch));
  }
  return hash;
}

}  // namespace gca

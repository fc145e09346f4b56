#include "heap/graph/root_tree.h"

#include <map>

namespace gca {

void RootTree::addPointer(Address pointer) {
  if (pointer) edges_.push(pointer.alignedDown(rts_.layout().word).value());
}

Node RootTree::endBranch(Level level, const Root& root, uint64_t number) {
  branches_.push({root, edges_.size(), static_cast<uint32_t>(number), level});
  return entry();
}

template <typename Nodes>
Node RootTree::addBranch(Level level, const Nodes& below, uint64_t number) {
  for (const Node node : below) edges_.push(node);
  return endBranch(level, {}, number);
}

Node RootTree::addThread(const Scene& scene, const Tso& thread, ThreadGroup& place) {
  // Enough to get past the frames of a wait, its handlers and a library's loop.
  constexpr size_t framesOfPlace = 8;
  struct Code {
    const InfoTable* info;
    uint64_t frames = 0;
    std::vector<Address> pointers;
  };
  std::vector<Code> codes;
  std::unordered_map<const InfoTable*, size_t> numbers;
  std::vector<Address> own;
  std::vector<Warning> alreadyGiven;
  size_t at = 0;
  forEachRootOf(scene, thread, alreadyGiven, [&](const Root& root, Address pointer) {
    if (root.frame == nullptr) return own.push_back(pointer);
    if (codes.empty() || codes[at].info != root.frame) {
      at = numbers.try_emplace(root.frame, codes.size()).first->second;
      if (at == codes.size()) codes.push_back({root.frame});
    }
    std::vector<Address>& pointers = codes[at].pointers;
    if (!pointer) ++codes[at].frames;
    if (pointer && (pointers.empty() || pointers.back() != pointer)) pointers.push_back(pointer);
  });
  place = {.reason = thread.reason, .firstThread = thread.id, .threads = 1};
  for (const Code& code : codes) {
    if (place.frames.size() < framesOfPlace) place.frames.push_back(code.info);
    place.depth += code.frames;
  }
  if (!codes.empty()) place.mostCommonFrame = std::ranges::max_element(codes, {}, &Code::frames)->info;

  // Outer frames come first: they live longest, so a path from one is the same in the next core dump.
  std::vector<Node> frames;
  for (auto code = codes.rbegin(); code != codes.rend(); ++code) {
    if (code->pointers.empty()) continue;
    for (const Address pointer : code->pointers) addPointer(pointer);
    frames.push_back(endBranch(Level::Root, {Root::Kind::Frame, thread.id, code->info}, code->frames));
  }
  for (const Address pointer : own) addPointer(pointer);
  for (const Node frame : frames) edges_.push(frame);
  return endBranch(Level::Root, {Root::Kind::Thread, thread.id}, 1);
}

RootTree::RootTree(const Scene& scene, const LiveHeap& heap, const std::vector<Address>& keyless,
                   MemoryBudget& budget)
    : rts_(*scene.rts()), budget_(budget), branches_(budget), edges_(budget) {
  std::vector<Node> top;
  for (const Address closure : heap.topLevel) {
    addPointer(rts_.pointerOrNull(closure, rts_.layout().indirectee));
    top.push_back(endBranch(Level::Root, {Root::Kind::TopLevel, closure.value()}, 1));
  }

  std::map<std::pair<BlockReason, std::vector<const InfoTable*>>, size_t> groupAt;
  std::vector<std::vector<Node>> members;
  for (const Tso& thread : scene.threads()) {
    ThreadGroup place;
    const Node node = addThread(scene, thread, place);
    const auto [entry, isNew] = groupAt.try_emplace({place.reason, place.frames}, groups_.size());
    if (isNew) {
      groups_.push_back(std::move(place));
      members.push_back({node});
      continue;
    }
    ThreadGroup& group = groups_[entry->second];
    ++group.threads;
    if (place.depth > group.depth)
      std::tie(group.depth, group.mostCommonFrame) = {place.depth, place.mostCommonFrame};
    members[entry->second].push_back(node);
  }
  for (size_t i = 0; i < members.size(); ++i) top.push_back(addBranch(Level::Threads, members[i], i));

  Column<Node> stable(budget_);
  std::vector<Warning> alreadyGiven;
  forEachStablePointer(rts_, alreadyGiven, [&](const Root& root, Address pointer) {
    addPointer(pointer);
    stable.push(endBranch(Level::Root, root, 1));
  });
  top.push_back(addBranch(Level::StablePointers, stable));
  for (const Address pointer : keyless) addPointer(pointer);
  top.push_back(endBranch(Level::Root, {Root::Kind::Weak}, 1));
  addBranch(Level::Entry, top);
}

}  // namespace gca

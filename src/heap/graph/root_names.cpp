#include "heap/graph/root_names.h"

namespace gca {

std::string describeBranch(const RootTree& roots, Node branch, ObjectNames& names) {
  const RootTree::Branch& own = roots[branch];
  if (own.level == RootTree::Level::Root) return names.describe(own.root);
  if (own.level != RootTree::Level::Threads) return counted(roots.edgesOf(branch).size(), "stable pointer");
  const ThreadGroup& group = roots.groupOf(own);
  if (group.threads == 1) return formatText("thread {}", group.firstThread);
  std::vector<Frame> frames;
  frames.reserve(group.frames.size());
  for (const InfoTable* info : group.frames) frames.push_back({names.siteOf(*info)});
  const Frame* place = topUserFrame(frames);
  return formatText("{}{}", counted(group.threads, "thread"),
                    place == nullptr ? "" : " in " + names.codeName(*place->site));
}

}  // namespace gca

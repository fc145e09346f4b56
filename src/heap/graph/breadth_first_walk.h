#pragma once

#include "heap/graph/graph_reader.h"
#include "support/progress.h"

namespace gca {

/// Reaches each live object once, breadth first, and hands a tag down from each holder to what it holds.
/// Indirections are passed through. The visitor has:
///
///     uint32_t reach(uint32_t holder, uint32_t slot, const Object&)   gives the object's own tag
///     bool postpones(uint32_t holder, const Object&)   a shared object waits for a better holder, if any
///     bool startsLevel()                               false ends the walk
template <typename Visitor>
class BreadthFirstWalk {
 public:
  using Object = ObjectGraph::Object;

  BreadthFirstWalk(GraphReader& graph, Visitor& visitor, const std::string& label)
      : graph_(graph),
        visitor_(visitor),
        progress_(label, graph.objectCount(), Progress::Unit::Item),
        met_(graph.budget(), graph.sharedCount()),
        waits_(graph.budget(), graph.sharedCount()),
        levels_{Column<Entry>(graph.budget()), Column<Entry>(graph.budget())},
        postponed_{Column<Entry>(graph.budget()), Column<Entry>(graph.budget())} {}

  /// Starts at each child of the entry node for which `chosen(root)` is true. The entry's tag is 0.
  template <typename Chosen>
  void run(Chosen chosen) {
    for (const Node root : graph_.roots().edgesOf(graph_.entry())) {
      if (chosen(root)) level_->push({root, visitor_.reach(0, 0, graph_.open(root)), 0});
    }
    drain();
    for (Column<Entry>* due = waiting_; !due->empty(); due = waiting_) {
      waiting_ = &postponed_[due == postponed_.data() ? 1 : 0];
      for (const Entry& entry : *due) {
        const Object object = graph_.at(entry.node);
        if (!met_.add(graph_.sharedNumber(object))) continue;
        take(entry.tag, entry.slot, object);
        drain();
      }
      due->truncate(0);
    }
  }

 private:
  /// For an indirection or a postponed object, `tag` and `slot` are those of its holder.
  struct Entry {
    Node node;
    uint32_t tag;
    uint32_t slot;
  };

  [[gnu::always_inline]] void take(uint32_t holder, uint32_t slot, const Object& object) {
    if (++reached_ % (1U << 16U) == 0) {
      progress_.update(std::min(reached_, graph_.objectCount()));
      graph_.checkProgress(reached_);
    }
    if (object.form == ObjectForm::Indirection) return level_->push({object.node, holder, slot});
    const uint32_t tag = visitor_.reach(holder, slot, object);
    if (!object.isLeaf()) (object.isRoot() ? level_ : next_)->push({object.node, tag, 0});
  }

  bool isDue(uint32_t holder, uint32_t slot, const Object& shared) {
    const uint32_t number = graph_.sharedNumber(shared);
    if (met_.has(number)) return false;
    if (!visitor_.postpones(holder, shared)) return met_.add(number);
    if (waits_.add(number)) waiting_->push({shared.node, holder, slot});
    return false;
  }

  void drain() {
    while ((!level_->empty() || !next_->empty()) && visitor_.startsLevel()) {
      for (uint64_t i = 0; i < level_->size(); ++i) {
        const Entry entry = (*level_)[i];
        const Object object = graph_.open(entry.node);
        const auto isMet = [&](uint32_t shared) { return met_.has(shared); };
        constexpr uint64_t ahead = 4;
        if (object.shared && i + ahead < level_->size()) graph_.fetch((*level_)[i + ahead].node);
        graph_.fetchChildren(object, isMet);
        uint32_t piece = 0;
        do {
          piece = graph_.forEachChild(object, piece, isMet, [&](const Object& child, uint32_t slot) {
            if (object.form == ObjectForm::Indirection) slot = entry.slot;
            if (!child.shared || isDue(entry.tag, slot, child)) take(entry.tag, slot, child);
          });
        } while (piece != 0);
      }
      level_->truncate(0);
      std::swap(level_, next_);
    }
  }

  GraphReader& graph_;
  Visitor& visitor_;
  Progress progress_;
  uint64_t reached_ = 0;
  BitColumn met_;
  BitColumn waits_;
  std::array<Column<Entry>, 2> levels_;
  std::array<Column<Entry>, 2> postponed_;
  Column<Entry>* level_ = levels_.data();
  Column<Entry>* next_ = &levels_[1];
  Column<Entry>* waiting_ = postponed_.data();
};

}  // namespace gca

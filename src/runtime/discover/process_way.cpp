#include "runtime/discover/process_way.h"

#include "runtime/heap/generations.h"
#include "runtime/stacks/tasks.h"
#include "runtime/stacks/tso.h"
#include "support/explain.h"

namespace gca {
namespace {

/// A Task starts with its capability in the non-threaded runtime, and with its OS thread's id in the threaded
/// one. Returns nothing if no thread leads to a Task.
std::optional<bool> hasThreadedTasks(const Rts& rts, const std::vector<Address>& generations) {
  constexpr size_t maxThreads = 1000;
  for (const Address generation : generations) {
    const Address head = rts.pointerOrNull(generation, rts.layout().generationThreads);
    for (const Tso& tso : ThreadList::read(rts, head, maxThreads).threads) {
      if (const Address task = tso.bound ? TaskShapes(rts).taskOf(tso.bound) : Address())
        return rts.pointerOrNull(task) != tso.capability;
    }
  }
  return std::nullopt;
}

/// How many facts of the process contradict the way of `rts`.
unsigned countContradictions(const Rts& rts) {
  const Layout& layout = rts.layout();
  const std::vector<Address> generations = findGenerations(rts);
  // The generations are an array, and the locks of the threaded runtime make each of them larger.
  const bool wrongSize = generations.size() > 1 && generations[1] - generations[0] != layout.generationSize;
  const bool wrongTasks = hasThreadedTasks(rts, generations) == !layout.way.threaded;
  if (wrongSize) explain(Topic::Table, "the generations do not have the size of the way {}", layout.way);
  if (wrongTasks) explain(Topic::Table, "the Tasks do not have the shape of the way {}", layout.way);
  return generations.empty() ? 2 : (wrongSize ? 1 : 0) + (wrongTasks ? 1 : 0);
}

}  // namespace

std::vector<Way> waysOfProcess(const Process& process, const Module* module, const Catalog::Item& table) {
  std::vector<Way> best;
  // Threads cannot be read if the profiling choice is wrong, so each choice is judged separately.
  for (const bool profiling : {false, true}) {
    std::map<unsigned, std::vector<Way>> byContradictions;
    for (const Way way : Way::all()) {
      if (way.profiling == profiling)
        byContradictions[countContradictions(Rts(process, table.layout(way), module))].push_back(way);
    }
    std::ranges::copy(byContradictions.begin()->second, std::back_inserter(best));
  }
  return best;
}

}  // namespace gca

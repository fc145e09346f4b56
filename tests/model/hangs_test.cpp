#include "analysis/threads/hangs.h"

#include <random>

#include "models.h"

using namespace gca;
using namespace gca::test;

namespace {

using Kind = Deadlock::Kind;
using Evidence = Deadlock::Evidence;
using Deadlocks = std::vector<Deadlock>;
using Ids = std::set<uint64_t>;

const Facts opposite{.haskellThreads = {takes(1, 0xa0), takes(2, 0xb0)}};

}  // namespace

TEST_CASE("a cycle of MVars is as sure as its evidence") {
  WaitEvidence evidence;
  CHECK(findHangs(opposite, evidence).deadlocks.empty());
  evidence.holders = {{Address(0xa0), {2, true}}, {Address(0xb0), {1, true}}};
  CHECK(findHangs(opposite, evidence).deadlocks == Deadlocks{{{1, 2}, Kind::MVar, Evidence::Handlers}});
  evidence.fates = {{1, Fate::Garbage}};
  CHECK(findHangs(opposite, evidence).deadlocks.at(0).evidence == Evidence::Handlers);
  evidence.fates[2] = Fate::MayBeCancelled;
  CHECK(findHangs(opposite, evidence).deadlocks.at(0).evidence == Evidence::Cancellable);
  CHECK_FALSE(findHangs(opposite, evidence).deadlocks.at(0).certain());
  evidence.fates[2] = Fate::Stays;
  CHECK(findHangs(opposite, evidence).deadlocks.at(0).certain());
  CHECK(findHangs(opposite, evidence).stuck == Ids{1, 2});
  evidence.readable = false;
  CHECK(findHangs(opposite, evidence).deadlocks.empty());
}

TEST_CASE("a handler with no value holds nothing, unless it closes a cycle with another thread") {
  CHECK(findHangs(opposite, {.holders = {{Address(0xa0), {2, false}}}}).holders.empty());
  CHECK(findHangs(opposite, {.holders = {{Address(0xa0), {1, false}}}}).deadlocks.empty());
  CHECK(findHangs(opposite, {.holders = {{Address(0xa0), {1, true}}}}).deadlocks.size() == 1);
  CHECK(findHangs(opposite, {.holders = {{Address(0xa0), {2, false}}, {Address(0xb0), {1, false}}}})
            .holders.size() == 2);
}

TEST_CASE("an exception that is on its way breaks a cycle, unless it is masked") {
  const auto deadlocks = [](std::vector<HaskellThreadReport> threads) {
    return findHangs({.haskellThreads = std::move(threads)}, {}).deadlocks;
  };
  CHECK(deadlocks({needsThunkOf(1, 2), needsThunkOf(2, 1)}) ==
        Deadlocks{{{1, 2}, Kind::BlackHole, Evidence::Recorded}});
  CHECK(deadlocks({needsThunkOf(1, 2), needsThunkOf(2, 1), throwsTo(3, 1, Mask::Unmasked)}).empty());
  CHECK(deadlocks({throwsTo(1, 2, Mask::Uninterruptible), throwsTo(2, 1, Mask::Interruptible)}).empty());
  CHECK(deadlocks({throwsTo(1, 2, Mask::Uninterruptible), throwsTo(2, 1, Mask::Uninterruptible)}) ==
        Deadlocks{{{1, 2}, Kind::ThrowTo, Evidence::Recorded}});
}

TEST_CASE("a worker that nothing reaches is garbage, and such a main is a deadlock") {
  Facts facts = opposite;
  facts.haskellThreads[0].isMain = true;
  CHECK(findHangs(facts, {.fates = {{2, Fate::Garbage}}}).stuck.empty());
  CHECK(findHangs(facts, {.fates = {{2, Fate::Stays}}}).deadlocks.empty());
  CHECK(findHangs(facts, {.fates = {{1, Fate::Garbage}}}).deadlocks ==
        Deadlocks{{{1}, Kind::Unreachable, Evidence::Unreachable}});
  const Findings linked = findHangs(facts, {.fates = {{1, Fate::MayBeCancelled}}});
  CHECK(linked.deadlocks.empty());
  CHECK(linked.mainAwaitsException);
}

TEST_CASE("only the program's own work blocks a collection, and only a sync that lasts") {
  Facts facts;
  for (const Owner called : {Owner::Program, Owner::Runtime}) {
    const uint64_t id = facts.haskellThreads.size() + 1;
    facts.haskellThreads.push_back({.id = id, .status = ThreadStatus::Running, .osThread = id});
    facts.osThreads.push_back({.id = id, .frames = {cFrame("f", called), haskellFrame("Main", "main")}});
    facts.osThreads.back().frames.back().thread = id;
  }
  CHECK(findHangs(facts, {}).yetToStop.empty());
  CHECK(findHangs(facts, {.syncPending = true}).blockingCollection.empty());
  CHECK(findHangs(facts, {.syncPending = true}).yetToStop == Ids{1, 2});
  CHECK(findHangs(facts, {.syncPending = true, .syncLasting = true}).blockingCollection == Ids{1});
}

TEST_CASE("the deadlocked threads of any graph of waits are those that lead back to themselves") {
  std::mt19937 random(15);
  for (int round = 0; round < 200; ++round) {
    const uint64_t count = 1 + random() % 12;
    Facts facts;
    for (uint64_t id = 1; id <= count; ++id)
      facts.haskellThreads.push_back(needsThunkOf(id, 1 + random() % (count + 2)));
    Ids expected;
    for (const HaskellThreadReport& start : facts.haskellThreads) {
      const HaskellThreadReport* at = &start;
      for (uint64_t step = 0; step < count && at != nullptr; ++step) {
        at = facts.haskellThread(at->wait->thread);
        if (at == &start) expected.insert(start.id);
      }
    }
    Ids found;
    for (const Deadlock& each : findHangs(facts, {}).deadlocks)
      found.insert(each.threads.begin(), each.threads.end());
    REQUIRE(found == expected);
  }
}

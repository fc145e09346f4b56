#include "live/throws/group_namer.h"

#include "live/throws/throw_names.h"

namespace gca {
namespace {

/// The handlers of `try` and `handle` are in base, so for them the caller is what matters.
SitePointer catcherOf(const HaskellThreadReport& thread) {
  const auto frame = std::ranges::find(thread.frames, ClosureType::CATCH_FRAME,
                                       [](const Frame& each) { return each.site->frameType; });
  if (frame == thread.frames.end()) return nullptr;
  const auto isUserCode = [](const Site& site) {
    return site.owner == Owner::Program && !site.name.comesWithGhc();
  };
  SitePointer handler = frame->notes ? frame->notes->handler : nullptr;
  if (handler && isUserCode(*handler) && !handler->isNameless()) return handler;
  const auto caller =
      std::find_if(frame, thread.frames.end(), [&](const Frame& each) { return isUserCode(*each.site); });
  return caller != thread.frames.end() ? caller->site : handler ? handler : frame->site;
}

}  // namespace

GroupNamer::GroupNamer(pid_t pid, const Layout& layout, const LiveOptions& options)
    : options_(options),
      live_(pid, options.paths),
      rts_(live_.process(), layout, findRuntimeModule(live_.process()).first),
      program_(live_.process(), &rts_, options.analysis.naming) {}

GroupNamer::~GroupNamer() {
  if (work_.valid()) work_.wait();
}

ExceptionGroup GroupNamer::named(const ThrowGroups::Group& group) {
  ExceptionGroup result{.number = group.number,
                        .count = group.count,
                        .firstSeconds = group.firstSeconds,
                        .facts = group.first.facts,
                        .thread = threadOfThrow(group.first, program_.frameNamer()),
                        .asynchronous = group.first.asynchronous,
                        .catchingThread = group.last.thread,
                        .rethrows = group.last.rethrows};
  result.loop = loopOfThrow(group.first, result.thread);
  if (group.first.thrower) result.thrower = threadOfThrow(*group.first.thrower, program_.frameNamer());
  const HaskellThreadReport last = threadOfThrow(group.last, program_.frameNamer());
  result.uncaught = reachesTopHandler(group.last, last);
  if (!result.uncaught) result.catcher = catcherOf(last);
  // A value of the program's own type may have been read only for a filter.
  if (!options_.analysis.values && !isModuleOfBase(result.facts.module)) result.facts.value = {};
  return result;
}

void GroupNamer::nameLater(ThrowGroups::Group group,
                           const std::function<void(const ExceptionGroup&)>& announce) {
  waiting_.emplace_back([this, own = std::move(group), &announce] { announce(named(own)); });
}

bool GroupNamer::proceed() {
  if (work_.valid() && work_.wait_for(std::chrono::seconds(0)) != std::future_status::ready)
    return !waiting_.empty();
  if (work_.valid()) work_.get();
  if (waiting_.empty()) return false;
  work_ = std::async(std::launch::async, [jobs = std::exchange(waiting_, {})] {
    for (const auto& job : jobs) job();
  });
  return false;
}

void GroupNamer::finish(const std::vector<ThrowGroups::Group>& groups, pid_t thread,
                        ExceptionSummary& summary) {
  if (work_.valid()) work_.get();
  live_.forgetMemory(thread);
  for (const auto& job : std::exchange(waiting_, {})) job();
  for (const ThrowGroups::Group& group : groups) summary.groups.push_back(named(group));
  for (const Warning& warning : program_.warnings()) warn(summary.warnings, warning.code, warning.message);
}

}  // namespace gca

#include "live/sampling/stack_counts.h"

#include <bit>

#include "corefile/linux/proc.h"
#include "model/thread_relevance.h"
#include "naming/inference/code_tables.h"
#include "report/words/thread.h"

namespace gca {
namespace {

/// The thread is stopped while its stack is walked, so the walk must be short.
constexpr size_t maxSampledFrames = 1000;

/// Unnamed code is told apart by where its function starts.
std::string labelOf(const Site& site, const Process& process, const Rts* rts) {
  const bool inferred = site.name.namedBy == NamedBy::Inferred;
  if (!site.name.function.empty() || site.name.namedBy == NamedBy::Bytecode)
    return formatText("{}{}", site.title(), inferred ? " (inferred)" : "");
  const Module* module = process.moduleAt(site.address);
  if (module == nullptr) return "[unknown code]";
  Address start =
      site.haskell ? site.address : process.functionStart(site.address - 1).value_or(site.address);
  if (site.haskell && rts != nullptr && module->image) {
    if (const auto function = CodeTables(*rts, *module).topLevelAt(site.address)) start = function->pointer;
  }
  const std::string place = formatText("{}+{}", site.image, hex(module->toFile(start)));
  return site.name.module.empty()
             ? place
             : formatText("{} ({}{}", site.title(), place, inferred ? ", inferred)" : ")");
}

/// Drops the start-up C frames that lie under every Haskell thread, as they carry no information.
void dropStartUp(std::vector<ProfileFrame>& frames) {
  const auto isAfterStartUp = [](const ProfileFrame& frame) { return !frame.startsUp; };
  const auto first = std::ranges::find_if(frames, isAfterStartUp);
  auto kept = std::ranges::find_if(
      frames, [](const ProfileFrame& frame) { return frame.label.starts_with("schedule"); });
  if (first != frames.end() && first->haskell) kept = first;
  if (kept != frames.end() && kept <= first) frames.erase(frames.begin(), kept);
}

}  // namespace

bool StackCounts::add(const std::vector<pid_t>& threads, pid_t reader) {
  LiveProcess& live = inferior_.live();
  const Process& process = live.process();
  live.forgetMemory(reader);
  std::vector<OsThread> states;
  bool unmapped = false;
  for (const pid_t id : threads) {
    const auto state = readThread(id, process.platform.arch);
    if (!state) continue;
    states.push_back(*state);
    unmapped |= !process.isCode(state->registers.pc()) || process.mappingAt(state->registers.sp()) == nullptr;
  }
  // Start-up takes a few rounds. After that, the memory map seldom changes in a way that matters.
  constexpr uint64_t betweenRereads = 128;
  const bool due = std::has_single_bit(++rounds_) || rounds_ % betweenRereads == 0;
  reader_ = reader;
  if (unmapped || due) loadedCode_ |= live.rereadMappings(reader);
  if (loadedCode_) return false;
  constexpr uint64_t roundsOfStart = 64;
  if (!walker_ || (rts_ == nullptr && inferior_.isHaskell() && (due || rounds_ < roundsOfStart))) {
    const Runtime& runtime = inferior_.runtime(reader);
    rts_ = runtime.rts.get();
    walker_.emplace(process, rts_, maxSampledFrames);
    if (rts_ != nullptr) {
      bytecode_.emplace(runtime, [this] { loadedCode_ |= inferior_.live().rereadMappings(reader_); });
      frameReader_.emplace(*rts_, walker_->code(), bytecode_->lookup(true), nullptr);
    }
    std::vector<Warning> ignored;
    if (rts_ != nullptr && !rts_->layout().way.threaded) {
      const std::vector<Tso> all = findLiveThreads(*rts_, runtime.generations, ignored);
      if (!all.empty()) capabilities_ = {Tso{.capability = all.front().capability}};
    }
  }

  std::vector<Tso> tsos;
  for (const OsStack& stack : walk(states, tsos)) ++counts_[placesOf(stack, tsos)];
  running_.clear();
  for (const Tso& tso : tsos) running_.insert(tso.id);
  return true;
}

std::vector<OsStack> StackCounts::walk(const std::vector<OsThread>& states, std::vector<Tso>& tsos) const {
  std::vector<OsStack> stacks;
  stacks.reserve(states.size());
  for (const OsThread& state : states) stacks.push_back(walker_->walk(state));
  tsos = capabilities_;
  if (rts_ != nullptr) pairWithThreads(*rts_, stacks, tsos);
  return stacks;
}

bool StackCounts::addWaiting(pid_t reader) {
  if (rts_ == nullptr) return false;
  if (!waiting_) waiting_.emplace(inferior_.live(), inferior_.runtime(reader), walker_->code(), *bytecode_);
  return waiting_->addRound(reader, running_);
}

std::vector<pid_t> StackCounts::addUnsafeCalls(const std::vector<pid_t>& threads) {
  std::vector<OsThread> states;
  for (const pid_t id : threads) {
    if (const auto state =
            isInSystemCall(id) ? readThread(id, inferior_.process().platform.arch) : std::nullopt)
      states.push_back(*state);
  }
  if (states.empty()) return {};
  inferior_.live().forgetMemory(threads.front());
  std::vector<pid_t> hosts;
  std::vector<Tso> tsos;
  for (const OsStack& stack : walk(states, tsos)) {
    const std::optional<Activation>& activation = stack.segments.front().activation;
    if (!activation || activation->safeCall || !activation->thread ||
        tsos[*activation->thread].inForeignCall())
      continue;
    Places places = placesOf(stack, tsos);
    places.insert(places.begin(), {Place::Kind::Sleep});
    ++counts_[places];
    hosts.push_back(static_cast<pid_t>(stack.thread->id));
  }
  return hosts;
}

/// False if the Haskell stack could not be walked to its end.
bool StackCounts::addHaskell(const Activation& activation, const std::vector<Tso>& threads, Places& places) {
  using enum Place::Kind;
  if (!activation.safeCall && activation.frame.pc())
    places.push_back({activation.frame.atCall ? HaskellCall : HaskellPc, activation.frame.pc()});
  const Tso* tso = activation.thread ? &threads[*activation.thread] : nullptr;
  const auto chunk = tso == nullptr ? std::nullopt : StackChunk::read(*rts_, tso->stack);
  const auto top = !chunk                ? std::nullopt
                   : activation.safeCall ? RunningTop{chunk->savedSp}
                                         : findRunningTop(*rts_, walker_->code(), *tso, *chunk, activation);
  size_t walked = 0;
  const auto visit = [&](const StgFrame& frame) {
    Place place{.kind = StackFrame, .code = frameReader_->readForProfile(frame)};
    if (places.empty() || places.back() != place) places.push_back(std::move(place));
    return ++walked < maxSampledFrames;
  };
  if (top && walkStgStack(*rts_, *chunk, top->sp, visit).reachedStop) return true;
  places.push_back({walked < maxSampledFrames ? Lost : Cut});
  return false;
}

StackCounts::Places StackCounts::placesOf(const OsStack& stack, const std::vector<Tso>& threads) {
  using enum Place::Kind;
  Places places;
  for (const StackSegment& segment : stack.segments) {
    // A signal is held until we pass it on, so samples would land on its handler's first instruction far too
    // often.
    const bool justSignalled =
        places.empty() && segment.frames.size() >= 2 && segment.frames[1].signalFrame &&
        inferior_.process().functionStart(segment.frames[0].pc) == segment.frames[0].pc;
    for (const CFrame& frame : std::span(segment.frames).subspan(justSignalled ? 2 : 0))
      places.push_back({frame.atCall && !frame.signalFrame ? NativeCall : NativePc, frame.pc});
    if (segment.activation && !addHaskell(*segment.activation, threads, places)) return places;
  }
  if (!stack.problem.empty() && stack.segments.size() == 1) places.push_back({Lost});
  return places;
}

std::vector<ProfileFrame> StackCounts::framesOf(const Place& place, Program& program) const {
  using enum Place::Kind;
  if (place.kind == Cut) return {{.label = "[deeper frames]"}};
  if (place.kind == Lost) return {{.label = "[unknown callers]"}};
  if (place.kind == Sleep) return {{.label = "[waits in an unsafe foreign call]", .waits = true}};
  std::vector<SitePointer> sites;
  if (place.kind == NativePc || place.kind == NativeCall) {
    sites = program.namer().native(place.address, place.kind == NativeCall);
  } else if (place.kind != StackFrame) {
    sites = {program.namer().haskellAt(place.address, place.kind == HaskellCall)};
  } else if (rts_->info(place.code.infoPointer) != nullptr) {
    const Frame frame = program.frameNamer().name({place.code});
    const std::string annotation = frame.notes ? frame.notes->annotation.constantPart() : "";
    if (!annotation.empty()) return {{.label = formatText("[annotation: {}]", annotation), .haskell = true}};
    if (frame.site->meaning.empty()) {
      sites = {frame.site};
    } else if (frame.site->frameType == ClosureType::RET_BCO) {
      return {{.label = "[interpreted code]", .haskell = true}};
    }
  }
  std::vector<ProfileFrame> frames;
  for (const SitePointer& site : sites) {
    const std::string& function = site->name.function;
    frames.push_back({labelOf(*site, inferior_.process(), rts_), site->name.file, site->haskell,
                      !site->haskell && (site->owner != Owner::Program || function.empty() ||
                                         function == "main" || function == "_start"),
                      Frame{site}.mayBeOwn()});
  }
  return frames;
}

/// A thread with none of the program's own code on its stack is idle in a library.
void StackCounts::nameWaiting(Profile& profile, Program& program, pid_t thread) {
  for (const auto& [stack, count] : waiting_->finish(thread)) {
    HaskellThreadReport waiter{.status = stack.kind ? ThreadStatus::Unknown : ThreadStatus::Runnable};
    if (stack.kind) waiter.wait = Wait{*stack.kind};
    std::vector<ProfileFrame> frames = {
        {.label = stack.kind ? formatText("[waits {}]", describeWait(waiter, {}, false))
                             : "[waits for a capability]",
         .waits = true}};
    for (const FrameCode& code : stack.frames) {
      waiter.frames.push_back(program.frameNamer().name({code}));
      std::ranges::copy(framesOf({.kind = Place::Kind::StackFrame, .code = code}, program),
                        std::back_inserter(frames));
    }
    if (!stack.complete) frames.push_back(framesOf({Place::Kind::Cut}, program).front());
    std::ranges::reverse(frames);
    if (count > 0 && (relevanceOf(waiter) != Relevance::Idle || !stack.complete)) profile.add(frames, count);
  }
}

void StackCounts::nameInto(Profile& profile, pid_t thread) {
  const Process& process = inferior_.process();
  inferior_.live().forgetMemory(thread);
  const bool none = counts_.empty() && !waiting_;
  if (none && !profile.name.empty()) return;
  profile.name = baseName(process.executable()->path);
  if (none) return;
  Program program(process, rts_, options_.analysis.naming);
  std::map<Place, std::vector<ProfileFrame>> named;
  for (const auto& [places, count] : counts_) {
    std::vector<ProfileFrame> frames;
    for (const Place& place : places) {
      const auto [entry, isNew] = named.try_emplace(place);
      if (isNew) entry->second = framesOf(place, program);
      frames.insert(frames.end(), entry->second.begin(), entry->second.end());
    }
    std::ranges::reverse(frames);
    dropStartUp(frames);
    profile.add(frames, count);
  }
  if (waiting_) nameWaiting(profile, program, thread);
  for (const auto& warnings : {inferior_.warnings(), program.warnings()}) {
    for (const Warning& warning : warnings) {
      // A few samples may come before the runtime has started.
      if (warning.code != "layout-misfit" || rounds_ > 10)
        warn(profile.warnings, warning.code, warning.message);
    }
  }
}

}  // namespace gca

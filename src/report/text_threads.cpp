#include "report/text_threads.h"

#include <algorithm>
#include <map>
#include <set>

#include "model/standing.h"
#include "report/library_folding.h"
#include "report/text_trace.h"

namespace gca {
namespace {

/// Threads in the same state, with the same stack.
template <typename Thread>
using Group = std::vector<const Thread*>;

std::vector<const Site*> sitesOf(const std::vector<Frame>& frames) {
  std::vector<const Site*> sites;
  // The depth of a recursion makes no difference.
  for (const Frame& frame : frames) {
    if (sites.empty() || sites.back() != frame.site.get()) sites.push_back(frame.site.get());
  }
  return sites;
}

/// The largest group comes first.
template <typename Thread, typename Key>
std::vector<Group<Thread>> groupThreads(const Group<Thread>& threads, Key stateOf) {
  std::map<std::pair<std::string, std::vector<const Site*>>, size_t> indexOf;
  std::vector<Group<Thread>> groups;
  for (const Thread* thread : threads) {
    const auto [entry, isNew] =
        indexOf.try_emplace({stateOf(*thread), sitesOf(thread->frames)}, groups.size());
    if (isNew) groups.emplace_back();
    groups[entry->second].push_back(thread);
  }
  std::ranges::stable_sort(groups, std::greater{}, &Group<Thread>::size);
  return groups;
}

template <typename Thread, typename NameOf>
std::string firstNames(const Group<Thread>& group, NameOf nameOf) {
  constexpr size_t mostNames = 3;
  std::vector<std::string> names;
  for (const Thread* thread : group) {
    std::string name = nameOf(*thread);
    if (std::ranges::find(names, name) != names.end()) continue;
    names.push_back(names.size() < mostNames ? std::move(name) : "...");
    if (names.size() > mostNames) break;
  }
  return join(names, ", ");
}

class ThreadPrinter {
 public:
  ThreadPrinter(const ReportView& report, bool verbose, TextPage& page)
      : report_(report), style_{verbose}, page_(page) {}

  void printInFull(const HaskellThreadReport& thread) {
    if (shownHaskell_.contains(thread.id)) return;
    const OsThreadReport* host = report_.osThread(thread.osThread);
    if (host != nullptr && !shownOs_.contains(host->id)) printInFull(*host);
    if (!shownHaskell_.insert(thread.id).second) return;
    page_.gap();
    page_.line(concat("Haskell ", titleOf(thread), " ", stateOf(thread, true, false), particularsOf(thread)),
               TextPage::Tone::Strong);
    writeTrace(thread.frames, style_, page_);
    printEnd(thread, style_);
  }

  void printInFull(const OsThreadReport& host) {
    if (!shownOs_.insert(host.id).second) return;
    std::vector<const HaskellThreadReport*> threads;
    for (const Frame& frame : host.frames) {
      const HaskellThreadReport* thread = frame.thread == 0 ? nullptr : report_.haskellThread(frame.thread);
      if (thread != nullptr && shownHaskell_.insert(thread->id).second) threads.push_back(thread);
    }
    std::string heading = concat("OS thread ", host.id);
    if (!threads.empty())
      heading =
          concat("Haskell ", titleOf(*threads.front()), ", on ", heading, particularsOf(*threads.front()),
                 threads.front()->motion ? ", " + describeMotion(*threads.front()->motion) : "");
    for (size_t i = 1; i < std::min<size_t>(threads.size(), 4); ++i)
      heading += concat(", inside ", titleOf(*threads[i]));
    page_.gap();
    page_.line(heading, TextPage::Tone::Strong);
    writeTrace(host.frames, style_, page_);
    if (!threads.empty()) printEnd(*threads.front(), style_);
    if (!host.stopReason.empty() && (threads.empty() || style_.verbose || host.frames.back().site->haskell))
      printStop(host.stopReason, style_);
    if (style_.verbose) printRegisters(host);
  }

  /// Those that have not been shown, the likeliest to matter first. Gives one thread of each group that
  /// stands out most.
  Group<HaskellThreadReport> printOtherHaskellThreads(bool crowded) {
    Group<HaskellThreadReport> others;
    Group<HaskellThreadReport> idle;
    size_t managers = 0;
    for (const HaskellThreadReport& thread : report_.haskellThreads) {
      if (shownHaskell_.contains(thread.id)) continue;
      managers += thread.runtimeOwn ? 1 : 0;
      if (!thread.runtimeOwn)
        (crowded && rankOf(thread) > Standing::Resting ? idle : others).push_back(&thread);
    }
    if (others.size() + idle.size() + managers == 0) return {};
    page_.gap();
    page_.line(counted(others.size() + idle.size() + managers,
                       shownHaskell_.empty() ? "Haskell thread" : "other Haskell thread"),
               TextPage::Tone::Strong);
    auto groups = groupThreads(
        others, [&](const HaskellThreadReport& thread) { return stateOf(thread, false, false); });
    if (crowded)
      std::ranges::stable_sort(groups, {}, [&](const auto& group) { return rankOf(*group.front()); });
    // After a crash one line a group is enough, unless no Haskell stack has been shown.
    const bool withStacks =
        !crowded && (report_.crash.isHang() || (shownHaskell_.empty() && groups.size() <= 3));
    size_t left = others.size();
    Group<HaskellThreadReport> notable;
    for (const auto& group : std::span(groups).first(std::min(groups.size(), mostGroups))) {
      printGroup(group, withStacks);
      left -= group.size();
      const Standing rank = rankOf(*group.front());
      if (rank < Standing::Resting && rank == rankOf(*groups.front().front()))
        notable.push_back(group.front());
    }
    if (left > 0)
      page_.line(concat("  ", withCommas(left), " more in ", counted(groups.size() - mostGroups, "group"),
                        ": see --verbose or --thread"));
    LibraryList libraries;
    for (const HaskellThreadReport* thread : idle)
      std::ranges::for_each(thread->frames, [&](const Frame& frame) { libraries.add(frame); });
    const auto count = [&](size_t number, const std::string& words) {
      if (number > 0)
        page_.line(concat("  ", withCommas(number), number == 1 ? " is " : " are ", words),
                   TextPage::Tone::Faint);
    };
    count(idle.size(), concat("idle in ", libraries.str(), " (--verbose)"));
    count(managers, "the runtime's own, for I/O and timers");
    return notable;
  }

  /// Whether its stacks would not fit a screen, as a service's do not.
  bool isCrowded() const {
    constexpr size_t mostStacks = 6;
    std::set<std::vector<const Site*>> stacks;
    return std::ranges::any_of(report_.haskellThreads, [&](const HaskellThreadReport& thread) {
      if (thread.runtimeOwn) return false;
      stacks.insert(sitesOf(thread.frames));
      return stacks.size() > mostStacks ||
             (rankOf(thread) == Standing::Idle && std::ranges::any_of(thread.frames, &Frame::isOfLibrary));
    });
  }

  /// Those with Haskell frames are counted with their Haskell threads.
  void printOtherOsThreads() {
    Group<OsThreadReport> others;
    for (const OsThreadReport& thread : report_.osThreads) {
      const bool haskell =
          std::ranges::any_of(thread.frames, [](const Frame& frame) { return frame.site->haskell; });
      // The program's `main` lies below the runtime's own waiting threads.
      const Frame* top = topUserFrame(thread.frames);
      const bool own = top != nullptr && std::none_of(thread.frames.data(), top, [](const Frame& frame) {
                         return frame.site->owner == Owner::Runtime;
                       });
      if (!haskell && own && !shownOs_.contains(thread.id)) others.push_back(&thread);
    }
    if (others.empty()) return;
    page_.gap();
    page_.line(concat(counted(others.size(), "other OS thread"),
                      report_.runtime.haskell ? ", outside Haskell code" : ""),
               TextPage::Tone::Strong);
    const auto groups = groupThreads(others, [](const OsThreadReport&) { return std::string(); });
    for (const auto& group : std::span(groups).first(std::min(groups.size(), mostGroups))) {
      const std::vector<Frame>& frames = group.front()->frames;
      const Frame* top = topUserFrame(frames);
      page_.line(concat("  ", withCommas(group.size()), " in ", frames.front().site->title(),
                        top == frames.data() ? "" : concat(", from ", top->site->title()), " (",
                        firstNames(group, [](const OsThreadReport& thread) { return concat(thread.id); }),
                        ")"));
    }
    if (groups.size() > mostGroups) page_.line("  more: see --verbose");
  }

 private:
  static constexpr size_t mostGroups = 10;

  Standing rankOf(const HaskellThreadReport& thread) const {
    if (report_.findings.involves(thread.id)) return Standing::Serving;
    const bool gotOn = thread.motion && thread.motion->moved && !thread.motion->spins;
    return gotOn ? std::max(standingOf(thread), Standing::Resting) : standingOf(thread);
  }

  std::string stateOf(const HaskellThreadReport& thread, bool particulars, bool plural) const {
    std::string state =
        thread.wait
            ? concat(plural ? "wait " : "waits ", describeWait(thread, report_.findings, particulars))
            : concat(plural ? "are " : "is ",
                     thread.status == ThreadStatus::Runnable ? "ready to run" : statusName(thread.status));
    if (particulars && thread.wait && !thread.wait->contents.empty())
      state += concat(", holding ", join(thread.wait->contents, " and "));
    if (report_.findings.stuck.contains(thread.id)) state += ", for ever";
    if (thread.motion) state += ", " + describeMotion(*thread.motion);
    return state;
  }

  std::string particularsOf(const HaskellThreadReport& thread) const {
    // base masks exceptions around these two waits, whatever the program does.
    const bool inBase =
        thread.wait && (thread.wait->kind == Wait::Kind::Delay || thread.wait->kind == Wait::Kind::Io);
    std::string text =
        thread.mask == Mask::Unmasked || (inBase && !style_.verbose)
            ? ""
            : concat(", ", thread.mask == Mask::Interruptible ? "masked" : "masked uninterruptibly");
    if (style_.verbose && thread.capability) text += concat(", capability ", *thread.capability);
    if (style_.verbose && thread.bound)
      text += thread.boundOsThread ? concat(", bound to OS thread ", *thread.boundOsThread) : ", bound";
    return text;
  }

  void printStop(std::string_view reason, const TraceStyle& style) {
    const std::string indent(style.indent, ' ');
    page_.paragraph(concat(indent, "!! The walk stopped here: ", reason, "."), indent + "   ",
                    TextPage::Tone::Alarm);
  }

  void printEnd(const HaskellThreadReport& thread, const TraceStyle& style) {
    if (!thread.complete) printStop(thread.stopReason, style);
    writeCostCentreStack(thread.costCentres, style, page_);
  }

  void printRegisters(const OsThreadReport& host) {
    std::string line;
    for (size_t i = 0; i < host.registers.size(); ++i) {
      line += padded(concat("  ", padded(host.registers[i].first, 4), hex(host.registers[i].second)), 26);
      if (i % 4 == 3 || i + 1 == host.registers.size())
        page_.line(std::exchange(line, ""), TextPage::Tone::Faint);
    }
  }

  void printGroup(const Group<HaskellThreadReport>& group, bool withStack) {
    const HaskellThreadReport& first = *group.front();
    const std::string particulars = stateOf(first, true, false);
    const bool alike = std::ranges::all_of(group, [&](const HaskellThreadReport* thread) {
      return stateOf(*thread, true, false) == particulars;
    });
    const std::string names = firstNames(group, [](const HaskellThreadReport& thread) {
      return thread.label.empty() ? concat(thread.id, thread.isMain ? ", main" : "") : thread.label;
    });
    page_.line(concat("  ", withCommas(group.size()), " ", stateOf(first, alike, group.size() > 1),
                      withStack ? "" : placeOf(first, ","), " (",
                      first.label.empty() ? (group.size() > 1 ? "threads " : "thread ") : "", names, ")"));
    if (!withStack) return;
    const TraceStyle brief{.limit = 10, .indent = 6};
    writeTrace(first.frames, brief, page_);
    printEnd(first, brief);
  }

  const ReportView& report_;
  TraceStyle style_;
  TextPage& page_;
  std::set<uint64_t> shownHaskell_;
  std::set<uint64_t> shownOs_;
};

/// Those that hold up others come first.
std::vector<const HaskellThreadReport*> threadsOfFindings(const ReportView& report) {
  const Findings& findings = report.findings;
  std::vector<uint64_t> ids(findings.blockingCollection.begin(), findings.blockingCollection.end());
  if (report.crash.kind == CrashKind::StackOverflow) ids.push_back(report.crash.haskellThread.value_or(0));
  for (const HeldCapability& held : findings.heldCapabilities) {
    if (report.crash.isHang()) ids.push_back(held.thread);
  }
  for (const Deadlock& deadlock : findings.deadlocks)
    std::ranges::copy(deadlock.threads, std::back_inserter(ids));
  std::vector<const HaskellThreadReport*> threads;
  threads.reserve(ids.size());
  for (const uint64_t id : ids) threads.push_back(report.haskellThread(id));
  return threads;
}

}  // namespace

void writeThreads(const ReportView& report, const TextOptions& options, TextPage& page) {
  const bool all = options.verbose || options.allThreads;
  ThreadPrinter printer(report, options.verbose, page);
  const OsThreadReport* crashed = report.osThread(report.crash.osThread);
  if (crashed != nullptr && (!report.crash.isHang() || report.haskellThreads.empty()))
    printer.printInFull(*crashed);
  if (const OsThreadReport* other = report.osThread(report.crash.diagnosis.otherOsThread))
    printer.printInFull(*other);

  std::vector<const HaskellThreadReport*> notable = threadsOfFindings(report);
  const bool crowded = !all && printer.isCrowded();
  const bool listedFirst = crowded && report.crash.isHang() && !options.brief;
  if (listedFirst) {
    std::ranges::copy(printer.printOtherHaskellThreads(true), std::back_inserter(notable));
    if (notable.empty()) notable.push_back(report.mainThread());
  } else if (report.crash.isHang()) {
    for (const HaskellThreadReport& thread : report.haskellThreads) {
      if (thread.status == ThreadStatus::Running || (thread.motion && thread.motion->spins) ||
          (crowded ? standingOf(thread) == Standing::Serving : thread.isMain))
        notable.push_back(&thread);
    }
    if (notable.empty()) notable.push_back(report.mainThread());
  }
  std::erase(notable, nullptr);
  constexpr size_t mostInFull = 6;
  // With one more stack and the closing lines, that is a screen.
  constexpr size_t lastLineForStack = 36;
  notable.resize(std::min(notable.size(), mostInFull));
  for (const HaskellThreadReport* thread : notable) {
    if (!listedFirst || thread == notable.front() || page.linesWritten() < lastLineForStack)
      printer.printInFull(*thread);
  }

  if (all) {
    for (const bool runtimeOwn : {false, true}) {
      for (const HaskellThreadReport& thread : report.haskellThreads) {
        if (thread.runtimeOwn == runtimeOwn) printer.printInFull(thread);
      }
    }
  }
  if (all || (report.haskellThreads.empty() && crashed == nullptr)) {
    for (const OsThreadReport& thread : report.osThreads) printer.printInFull(thread);
  }
  if (options.brief) return;
  if (!listedFirst) printer.printOtherHaskellThreads(crowded);
  printer.printOtherOsThreads();
}

}  // namespace gca

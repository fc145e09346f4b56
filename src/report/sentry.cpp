#include "report/sentry.h"

#include <algorithm>
#include <set>
#include <sstream>

#include "report/json_writer.h"
#include "report/words/crash.h"
#include "support/clock.h"
#include "support/hash.h"

namespace gca {
namespace {

/// Sentry knows an ELF file by the first 16 bytes of its build ID, read as a little-endian GUID.
std::string debugId(std::string id, bool isUuid) {
  id.resize(32, '0');
  const auto field = [&](size_t first, size_t bytes) {
    std::string digits;
    for (size_t i = 0; i < bytes; ++i) digits += id.substr(2 * (first + (isUuid ? i : bytes - 1 - i)), 2);
    return digits;
  };
  return join({field(0, 4), field(4, 2), field(6, 2), id.substr(16, 4), id.substr(20)}, "-");
}

class EventWriter {
 public:
  /// `most` bounds the frames of each thread, the threads and the images.
  EventWriter(const ReportView& report, size_t most, JsonWriter& json)
      : report_(report), crash_(report.crash), most_(most), json_(json) {}

  void write() {
    const ProcessReport& process = report_.process;
    const std::string identity =
        concat(report_.signature, process.executable, process.pid.value_or(0), "@", process.time.value_or(0));
    json_.member("event_id", shortHash(identity, 16) + shortHash(identity + "+", 16));
    if (process.time) json_.memberIfAny("timestamp", isoTime(*process.time));
    json_.member("platform", "native");
    json_.member("level", crash_.kind == CrashKind::Snapshot ? "error" : "fatal");
    json_.member("fingerprint", std::vector{cut(report_.signature, 2000)});
    json_.key("tags").object([&] {
      json_.member("kind", crashKindName(crash_.kind));
      json_.member("arch", archName(report_.runtime.arch));
      json_.memberIfAny("ghc_version", report_.runtime.ghcVersion);
      json_.memberIfAny("executable", cut(process.name));
    });
    json_.key("exception").object([&] {
      json_.key("values").array([&] { json_.object([&] { writeException(); }); });
    });
    json_.key("threads").object([&] { json_.key("values").array([&] { writeThreads(); }); });
    json_.key("debug_meta").object([&] { writeImages(); });
    json_.key("extra").object([&] {
      json_.member("runtime", describeRuntime(report_.runtime));
      json_.member("haskell_threads", uint64_t{report_.haskellThreads.size()});
      json_.memberIfAny("evidence", cut(join(report_.evidence, " "), longestSentryText));
    });
  }

 private:
  static std::string cut(std::string_view text, size_t longest = 200) {
    return printable(text.substr(0, longest));
  }

  void writeFrame(const Frame& frame) {
    const Site& site = *frame.site;
    json_.member("instruction_addr", site.address);
    json_.member("function", cut(site.meaning.empty() ? site.title() : site.meaning));
    json_.memberIfAny("symbol", cut(site.name.symbol));
    json_.memberIfAny("module", cut(site.name.module));
    json_.memberIfAny("package", cut(site.image));
    json_.memberIfAny("filename", cut(site.name.file));
    if (site.name.line != 0) json_.member("lineno", site.name.line);
    json_.memberIfAny("context_line", site.sourceLine);
    json_.member("in_app", site.owner == Owner::Program && site.name.package.empty());
  }

  /// Oldest first, with a run of one frame given once. Of a long stack both ends are kept.
  void writeStack(const std::vector<Frame>& frames) {
    std::vector<const Frame*> kept;
    for (auto frame = frames.rbegin(); frame != frames.rend(); ++frame) {
      if (kept.empty() || kept.back()->site != frame->site) kept.push_back(&*frame);
    }
    if (kept.size() > most_) kept.erase(kept.begin() + most_ / 4, kept.end() - (most_ - most_ / 4));
    if (kept.empty()) return;
    json_.key("stacktrace").object([&] {
      // A Haskell return address is the start of code, not the end of a call.
      json_.member("instruction_addr_adjustment", "none");
      json_.rows("frames", kept, [&](const Frame* frame) { writeFrame(*frame); });
    });
  }

  /// For a hang, the thread that tells most.
  const HaskellThreadReport* hungThread() const {
    if (!report_.findings.deadlocks.empty())
      return report_.haskellThread(report_.findings.deadlocks.front().threads.front());
    const auto& threads = report_.haskellThreads;
    const auto found = std::ranges::max_element(threads, {}, [&](const HaskellThreadReport& each) {
      return std::pair(report_.findings.blockingCollection.contains(each.id), each.isMain);
    });
    return found == threads.end() ? nullptr : &*found;
  }

  void writeException() {
    json_.member("type", crash_.signal.name.empty() ? crashKindName(crash_.kind) : crash_.signal.name);
    json_.member("value",
                 cut(concat(report_.summary, crash_.words.text.empty() ? "" : ": ", crash_.words.text),
                     longestSentryText));
    json_.key("mechanism").object([&] {
      json_.member("type", "coredump");
      json_.member("handled", false);
    });
    const HaskellThreadReport* hung = crash_.isHang() ? hungThread() : nullptr;
    const OsThreadReport* crashed = report_.osThread(crash_.osThread);
    if (hung != nullptr) return writeStack(hung->frames);
    if (crashed != nullptr) return writeStack(crashed->frames);
    // An uncaught exception or a full stack has no OS thread.
    if (const auto* thrower = report_.haskellThread(crash_.haskellThread)) writeStack(thrower->frames);
  }

  /// Those of a deadlock, and one for each different state and innermost place.
  void writeThreads() {
    std::set<std::pair<std::string, const Site*>> seen;
    for (const HaskellThreadReport& thread : report_.haskellThreads) {
      const Frame* top = topUserFrame(thread.frames);
      if (thread.runtimeOwn || (thread.id == crash_.haskellThread && !crash_.isHang()) ||
          seen.size() >= most_ / 16)
        continue;
      const bool deadlocked = !report_.findings.deadlocks.empty() &&
                              std::ranges::count(report_.findings.deadlocks.front().threads, thread.id) > 0;
      if (!seen.emplace(deadlocked ? concat(thread.id) : concat(statusName(thread.status)),
                        top == nullptr ? nullptr : top->site.get())
               .second)
        continue;
      json_.object([&] {
        json_.member("id", thread.id);
        json_.member("name", cut(titleOf(thread)));
        json_.member("state", statusName(thread.status));
        json_.member("main", thread.isMain);
        json_.member("crashed", false);
        writeStack(thread.frames);
      });
    }
  }

  void writeImages() {
    std::vector<ModuleReport> images = report_.modules;
    std::erase_if(images, [](const ModuleReport& module) { return module.buildId.empty(); });
    std::ranges::stable_sort(images, std::greater{}, &ModuleReport::isExecutable);
    images.resize(std::min(images.size(), most_));
    json_.rows("images", images, [&](const ModuleReport& module) {
      // sentry-cli knows only this generic type, and for it the names `name` and `id`.
      const std::string id = debugId(module.buildId, report_.process.hasUuids);
      json_.member("type", "symbolic");
      json_.member("name", cut(module.path, 400));
      json_.member("id", id);
      json_.member("code_file", cut(module.path, 400));
      json_.member("code_id", module.buildId);
      json_.member("debug_id", id);
      json_.member("image_addr", module.range.begin);
      json_.member("image_size", module.range.size());
    });
  }

  const ReportView& report_;
  const Crash& crash_;
  size_t most_;
  JsonWriter& json_;
};

}  // namespace

std::string sentryEvent(const ReportView& report, size_t limit) {
  // Sentry itself keeps 250 frames.
  for (size_t most = 250;; most /= 2) {
    std::ostringstream out;
    JsonWriter json(out, false);
    json.object([&] { EventWriter(report, most, json).write(); });
    if (out.view().size() <= limit || most == 1) return out.str();
  }
}

}  // namespace gca

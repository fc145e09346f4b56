#include "analysis/death/signature.h"

#include <algorithm>
#include <map>
#include <set>
#include <unordered_set>
#include <utility>

#include "analysis/death/code_print.h"
#include "support/hash.h"

namespace gca {
namespace {

using Places = std::vector<std::string>;

void addOnce(Places& places, std::string place) {
  if (std::ranges::find(places, place) == places.end()) places.push_back(std::move(place));
}

std::string withoutNumbers(std::string_view text) {
  std::string kept;
  for (const std::string_view word : split(text.substr(0, text.find(" in thread ")), ' ')) {
    if (word.empty() || word[0] == '(' || (word[0] >= '0' && word[0] <= '9')) break;
    kept += concat(kept.empty() ? "" : " ", word.substr(0, word.find("+0x")));
  }
  return kept.ends_with(" of") ? kept.substr(0, kept.size() - 3) : kept;
}

class Signer {
 public:
  Signer(const Scene& scene, const Report& report) : scene_(scene), report_(report), crash_(report.crash) {}

  std::string sign() const {
    if (crash_.isHang()) return ofHang();
    const OsThreadReport* thread = report_.osThread(crash_.osThread.value_or(0));
    std::span<const Frame> frames;
    if (thread != nullptr)
      frames = std::span(thread->frames).subspan(std::min(crash_.handlerFrames, thread->frames.size()));

    if (crash_.kind == CrashKind::GarbageCollector) return ofCorruption(frames);
    const auto firstHaskell =
        std::ranges::find_if(frames, [](const Frame& frame) { return frame.site->haskell; });
    Places places = nativePlaces(frames.first(firstHaskell - frames.begin()));
    // `--max-frames` may cut the first Haskell frames out of the mixed trace, and a death with no signal has
    // none.
    const HaskellThreadReport* own = report_.haskellThread(crash_.haskellThread.value_or(0));
    for (std::string& place : haskellPlaces(own != nullptr ? std::span(own->frames) : frames))
      places.push_back(std::move(place));
    return concat(crash_.cause, crash_.kind == CrashKind::Finalizer ? " by a finalizer" : "", in(places));
  }

 private:
  /// With no place, crashes of different programs must still not merge.
  std::string in(const Places& places) const {
    return concat(" in ", places.empty() ? report_.process.name : join(places, " < "));
  }

  std::string placeOf(const Site& site) const {
    const Name& name = site.name;
    const bool local = site.haskell && !name.function.empty() &&
                       std::isalpha(static_cast<unsigned char>(name.function[0])) != 0;
    // Provenance says `outer.local` where a symbol says `outer`.
    std::string function = local ? name.function.substr(0, name.function.find('.')) : name.function;
    if (function.empty()) {
      const Address start = site.haskell
                                ? site.address
                                : scene_.process().functionStart(site.address - 1).value_or(site.address);
      const std::string print = codePrint(scene_.process(), scene_.code(), start);
      function = print.empty() ? site.imageOffset() : "#" + print;
    }
    return name.module.empty() ? function : concat(name.module, ".", function);
  }

  static bool counts(const Site& site) {
    return site.owner == Owner::Program && !site.inlined && !site.image.empty();
  }

  /// The innermost two by name, and a hash for the rest: any of them may be the program's call of a library.
  Places nativePlaces(std::span<const Frame> frames) const {
    constexpr size_t mostNamed = 2;
    constexpr size_t most = 24;
    std::map<const Site*, size_t> uses;
    for (const Frame& frame : frames) uses[frame.site.get()] += counts(*frame.site) ? 1 : 0;
    // A stack runs out anywhere in a recursion, or in what that calls.
    const bool overflow = crash_.kind == CrashKind::CStackOverflow;
    const bool recurses =
        overflow && std::ranges::any_of(uses, [](const auto& entry) { return entry.second > 1; });
    Places places;
    for (const Frame& frame : frames) {
      const std::string& function = frame.site->name.function;
      if (std::exchange(uses[frame.site.get()], 0) < (recurses ? 2 : 1) || places.size() == most) continue;
      if (!report_.runtime.haskell || (function != "main" && function != "_start"))
        addOnce(places, placeOf(*frame.site));
    }
    if (recurses) std::ranges::sort(places);
    if (places.size() <= mostNamed + 1) return places;
    places[mostNamed] = concat("(", places.size() - mostNamed, " more #",
                               shortHash(join({places.begin() + mostNamed, places.end()}, " ")), ")");
    places.resize(mostNamed + 1);
    return places;
  }

  /// The first may be a binding that the whole program shares, so its caller counts too. If both are in
  /// libraries, so does the first place in the program's own package.
  Places haskellPlaces(std::span<const Frame> frames) const {
    constexpr size_t enough = 2;
    Places places;
    bool reachedProgram = false;
    std::unordered_set<const Site*> seen;
    for (const Frame& frame : frames) {
      const Site& site = *frame.site;
      // Which frames of GHC's own packages there are depends on the compiler, and says nothing of the
      // program.
      if (!site.haskell || !counts(site) || site.name.comesWithGhc() || !seen.insert(&site).second) continue;
      const bool own = site.name.package.empty();
      if (places.size() < enough || own) addOnce(places, placeOf(site));
      reachedProgram |= own;
      if (reachedProgram && places.size() >= enough) break;
    }
    return places;
  }

  /// Whether the collector faults or gives up is chance, and so is which thread ran it, unless that asked for
  /// it.
  std::string ofCorruption(std::span<const Frame> frames) const {
    std::string text = "heap corruption";
    if (const auto& object = crash_.corruption) {
      if (object->before) text += " after " + withoutNumbers(object->before->description);
      if (object->referrer) text += " under " + withoutNumbers(object->referrer->description);
    }
    return text + in(haskellPlaces(frames));
  }

  std::string ofHang() const {
    std::string_view what = "deadlock";
    std::vector<uint64_t> ids =
        report_.deadlocks.empty() ? std::vector<uint64_t>{} : report_.deadlocks.front().threads;
    for (const bool blockers : {true, false}) {
      if (!ids.empty()) break;
      what = blockers ? "collection held up" : "stopped from outside";
      for (const HaskellThreadReport& thread : report_.haskellThreads) {
        if (blockers ? thread.blocksCollection : thread.isMain) ids.push_back(thread.id);
      }
    }
    std::set<std::string> threads;
    constexpr size_t mostThreads = 100;
    for (const uint64_t id : std::span(ids).first(std::min(ids.size(), mostThreads))) {
      const HaskellThreadReport& thread = *report_.haskellThread(id);
      // A loop is stopped at another instruction each time.
      const bool wanders = thread.status == "running" && !thread.frames.empty() &&
                           thread.frames[0].site->name.function.empty();
      threads.insert(in(haskellPlaces(std::span(thread.frames).subspan(wanders ? 1 : 0))));
    }
    return concat(what, threads.empty() ? in({}) : join({threads.begin(), threads.end()}, " and"));
  }

  const Scene& scene_;
  const Report& report_;
  const Crash& crash_;
};

}  // namespace

std::string signatureOf(const Scene& scene, const Report& report) {
  return printable(Signer(scene, report).sign());
}

}  // namespace gca

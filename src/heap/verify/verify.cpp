#include "heap/verify/verify.h"

#include "heap/graph/live_heap.h"
#include "heap/verify/flaws.h"
#include "heap/verify/overrun.h"
#include "values/objects.h"

namespace gca {
namespace {

/// A pointer tag, a field offset or the GC may have changed the lowest byte.
uint64_t withoutLowByte(Address value) { return value.value() >> 8U; }

/// Whether `value` is one repeated byte. 0x00 and 0xff do not count, as many arrays are full of them.
bool isFill(Address value) {
  const std::string bytes = bytesOf(value).substr(1);
  return bytes == std::string(bytes.size(), bytes[0]) && bytes[0] != '\0' && bytes[0] != '\xff';
}

class Verifier {
 public:
  Verifier(const Scene& scene, Namer& namer, const VerifyOptions& options)
      : scene_(scene),
        rts_(*scene.rts()),
        options_(options),
        names_(rts_, namer),
        marks_(rts_),
        finder_(scene, marks_, options.maxObjects) {}

  HeapVerdict run() {
    finder_.check();
    std::vector<Flaw> flaws = finder_.flaws();
    std::erase_if(flaws, [&](const Flaw& flaw) { return flaw.doubtful && !isConfirmed(flaw); });
    HeapVerdict verdict{.corruptCount = finder_.flawCount() + std::ranges::count_if(flaws, &Flaw::doubtful),
                        .objectsChecked = finder_.objects(),
                        .cutShort = finder_.cutShort()};
    // The elements of a badly filled array lead to memory that only looks damaged, so that is not reported.
    const auto filled = std::ranges::find(flaws, CorruptObject::Flaw::Filling, &Flaw::kind);
    if (filled != flaws.end()) {
      verdict.corrupt = {describe(*filled)};
      verdict.corruptCount = 1;
      return verdict;
    }
    for (const Address object : options_.met.headless) {
      if (std::ranges::count(flaws, object, &Flaw::object) > 0) continue;
      flaws.push_back({CorruptObject::Flaw::Header, object, object});
      ++verdict.corruptCount;
    }
    std::ranges::sort(flaws, {}, &Flaw::word);
    for (const Flaw& flaw : flaws) verdict.corrupt.push_back(describe(flaw));
    if (!flaws.empty() || !options_.met.wild.empty()) verdict.damage = locate(verdict.corrupt);
    if (finder_.unread() > 0) {
      warn(verdict.warnings, "heap-damaged",
           formatText("{} led to memory or to a file that is missing. What lies behind is not checked.",
                      counted(finder_.unread(), "pointer")));
    }
    return verdict;
  }

 private:
  const OverrunSearch& search() { return search_ ? *search_ : search_.emplace(rts_, marks_); }

  /// A doubtful flaw is confirmed if the crash met that same word, or if an overrun left a pattern there.
  bool isConfirmed(const Flaw& flaw) {
    const uint64_t value = withoutLowByte(rts_.pointerOrNull(flaw.word));
    if (value != 0 && std::ranges::count(options_.met.wild, value, withoutLowByte) > 0) return true;
    constexpr unsigned maxExplained = 100;
    if (flaw.kind != CorruptObject::Flaw::Header || ++explained_ > maxExplained) return false;
    const Damage run = search().explain(flaw.word);
    return run.array && run.pattern != BytePattern::Unknown && run.pattern != BytePattern::Zeros;
  }

  CorruptObject describe(const Flaw& flaw) {
    // A tag or the collector changes the lowest byte.
    const BytePattern pattern = bytePatternOf(rts_.memory().copy(flaw.word + 1, rts_.layout().word - 1));
    CorruptObject object{flaw.object, flaw.kind, flaw.word, pattern, flaw.role, flaw.thread};
    if (flaw.kind != CorruptObject::Flaw::Header) {
      if (const Closure closure = rts_.closureAt(flaw.object)) object.description = names_.describe(closure);
    } else if (flaw.link.holder) {
      object.referrer = describeHolder(flaw.link.holder);
    } else if (flaw.link.root) {
      object.referrer = names_.describe(*flaw.link.root);
    }
    return object;
  }

  std::string describeHolder(Address holder) {
    return rts_.isStatic(holder) ? names_.describe(Root{Root::Kind::TopLevel, holder.value()})
                                 : names_.describe(rts_.closureAt(holder));
  }

  std::vector<Damage> locate(const std::vector<CorruptObject>& corrupt) {
    // More runs than anyone will read. Each costs reading a few blocks.
    constexpr size_t maxRuns = 100;
    std::vector<Damage> runs;
    std::vector<Address> wild = options_.met.wild;
    for (const CorruptObject& object : corrupt) {
      if (wild.size() < maxRuns) wild.push_back(rts_.pointerOrNull(object.word));
      const auto known =
          std::ranges::find_if(runs, [&](const Damage& run) { return run.range.contains(object.word); });
      // A wild pointer in an intact object may have been copied there.
      if (known == runs.end() && (object.flaw == CorruptObject::Flaw::Pointer || runs.size() == maxRuns))
        continue;
      const bool inStack =
          object.flaw == CorruptObject::Flaw::Frame && object.role == CorruptObject::Role::Stack;
      Damage& run =
          known != runs.end()
              ? *known
              : add(runs, inStack ? search().explainInside(object.address, object.word,
                                                           scene_.collecting() ? options_.maxBytes : 0)
                                  : search().explain(object.word));
      ++run.objects;
      if (object.role != CorruptObject::Role::Value) run.threads.push_back(object);
    }
    if (std::ranges::none_of(runs, [](const Damage& run) { return run.array.has_value(); })) {
      if (auto source = findSource(wild)) add(runs, std::move(*source));
    }
    std::ranges::stable_sort(runs, std::greater{}, [](const Damage& run) {
      return std::pair(run.array && run.array->overrun, run.objects);
    });
    // Tracing each array takes a few walks of the heap.
    constexpr size_t maxTraced = 3;
    for (size_t i = 0; i < runs.size(); ++i) {
      if (!options_.values) runs[i].bytes.clear();
      if (runs[i].array && i < maxTraced) findHolders(*runs[i].array);
    }
    return runs;
  }

  /// Later allocations may cut one overrun into several runs.
  static Damage& add(std::vector<Damage>& runs, Damage run) {
    for (Damage& known : runs) {
      if (!known.array || !run.array || known.array->address != run.array->address) continue;
      if (run.range.end > known.range.end && run.array->overrun) {
        known.range = run.range;
        known.array = run.array;
      }
      return known;
    }
    return runs.emplace_back(std::move(run));
  }

  std::optional<Damage> findSource(const std::vector<Address>& wild) {
    // A small number may be anywhere.
    constexpr uint64_t smallest = uint64_t{1} << 24U;
    std::vector<uint64_t> wanted;
    for (const Address value : wild) {
      if (value.value() >= smallest && !rts_.memory().holds(value)) wanted.push_back(withoutLowByte(value));
    }
    if (wanted.empty()) return std::nullopt;
    std::ranges::sort(wanted);
    const auto source = search().findSourceOf(
        [&](Address value) { return std::ranges::binary_search(wanted, withoutLowByte(value)); },
        options_.maxBytes);
    const auto fill = std::ranges::find_if(wild, isFill);
    return source || fill == wild.end() || finder_.flawCount() == 0
               ? source
               : search().findFilledWith(bytesOf(*fill)[1]);
  }

  /// Lists the array's holders, up to the first that is not one of GHC's own wrappers.
  void findHolders(SuspectArray& array) {
    constexpr size_t maxHolders = 3;
    for (Address object = rts_.closureAt(array.address).address; array.holders.size() < maxHolders;) {
      Marks reached(rts_);
      const auto link = FlawFinder(scene_, reached, options_.maxObjects).findLinkTo(object);
      if (!link) return;
      if (link->root) array.root = names_.describe(*link->root);
      const Closure holder = rts_.closureAt(link->holder);
      if (!holder || rts_.isStatic(link->holder)) return;
      object = link->holder;
      if (isIndirection(holder.type()) || holder.type() == ClosureType::BLACKHOLE) continue;
      array.holders.push_back(names_.describe(holder));
      const ObjectKind& kind = names_.kindOf(*holder.info);
      if (!kind.module.empty() && !Name{.package = kind.package}.comesWithGhc()) return;
    }
  }

  const Scene& scene_;
  const Rts& rts_;
  const VerifyOptions& options_;
  ObjectNames names_;
  Marks marks_;
  FlawFinder finder_;
  std::optional<OverrunSearch> search_;
  unsigned explained_ = 0;
};

}  // namespace

HeapVerdict verifyHeap(const Scene& scene, Namer& namer, const VerifyOptions& options) {
  refuseCompactingHeap(scene);
  return Verifier(scene, namer, options).run();
}

}  // namespace gca

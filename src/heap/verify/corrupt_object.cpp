#include "heap/verify/corrupt_object.h"

#include <algorithm>

#include "runtime/heap/closure_layout.h"
#include "runtime/heap/generations.h"
#include "values/objects.h"

namespace gca {
namespace {

class CorruptionSearch {
 public:
  CorruptionSearch(const Scene& scene, Namer& namer, const Facts& facts)
      : rts_(*scene.rts()), names_(rts_, namer), facts_(facts) {}

  /// The collector works on a field and the object that it points at, and has both in its innermost frames.
  std::optional<Corruption> find(const OsStack& stack, std::optional<Address> fault) {
    const std::vector<Address> values = valuesInUse(stack);
    for (const Address field : values) {
      const Address object = rts_.untag(rts_.memory().tryPointer(field).value_or(Address()));
      if (!field.isAligned(rts_.layout().word) || !isCorrupt(object)) continue;
      if (auto referrer = describeField(field)) return describe(object, std::move(referrer));
    }
    // The fault itself may say which header was followed.
    for (const Address value : values) {
      const auto header = rts_.memory().tryPointer(rts_.untag(value));
      if (fault && header && isCorrupt(rts_.untag(value)) &&
          *header + rts_.layout().infoSize - *fault <= 2 * rts_.layout().infoSize) {
        return describe(rts_.untag(value), std::nullopt);
      }
    }
    return std::nullopt;
  }

 private:
  std::vector<Address> valuesInUse(const OsStack& stack) const {
    constexpr size_t maxFrames = 10;
    constexpr uint64_t wordsOfFrame = 24;
    const std::span frames = std::span(stack.top).first(std::min(stack.top.size(), maxFrames));
    std::vector<Address> values;
    for (const NativeFrame& frame : frames) {
      for (unsigned number = 0; number < Registers::capacity; ++number)
        values.emplace_back(frame.registers.get(number).value_or(0));
    }
    for (const NativeFrame& frame : frames) {
      for (const Address value : rts_.memory().words({frame.sp(), frame.sp() + rts_.words(wordsOfFrame)}))
        values.push_back(value);
    }
    return values;
  }

  /// Whether the object has not been copied yet, and has neither a valid header nor a forwarding pointer.
  bool isCorrupt(Address object) const {
    const Layout& layout = rts_.layout();
    if (!isInBlocks(rts_, object) || !isInUsedBlock(rts_, object)) return false;
    const uint64_t flags = rts_.tryNumber(blockDescriptor(layout, object), layout.blockFlags).value_or(0);
    const ClosureType type = rts_.closureAt(object).type();
    return (flags & layout.blockEvacuated) == 0 && (type == ClosureType::Invalid || isFrame(type));
  }

  /// The nearest object that starts at or below `address` and reaches it.
  std::optional<std::pair<Address, Closure>> objectAround(Address address) const {
    constexpr uint64_t longestSearch = uint64_t{1} << 20U;
    for (Address at = address.alignedDown(rts_.layout().word);
         address - at < longestSearch && isInBlocks(rts_, at); at = at - rts_.layout().word) {
      const Closure closure = rts_.closureAt(at);
      // A tagged pointer in a field looks like a forwarding pointer. A real one leads to a copy made in this
      // collection.
      const uint64_t flags =
          rts_.tryNumber(blockDescriptor(rts_.layout(), closure.address), rts_.layout().blockFlags)
              .value_or(0);
      if (!closure || isFrame(closure.type()) ||
          (closure.address != at && (flags & rts_.layout().blockEvacuated) == 0))
        continue;
      try {
        // An overrun may have corrupted the object's size.
        const uint64_t bytes = closureBytes(rts_, closure);
        if (bytes > address - at && rts_.memory().holds(at + bytes - 1)) return std::pair(at, closure);
      } catch (const MissingMemory&) {
        break;
      }
    }
    return std::nullopt;
  }

  Neighbour neighbour(Address address, const Closure& closure) {
    const ObjectLabel& label = names_.kindOf(*closure.info).label;
    const bool hasCode = label.form != ObjectLabel::Form::Named;
    return {{address, names_.describe(closure)},
            Neighbour::Kind::Object,
            closure.type(),
            label,
            hasCode ? *names_.siteOf(*closure.info) : Site{}};
  }

  std::optional<Neighbour> describeField(Address field) {
    for (const HaskellThreadReport& thread : facts_.haskellThreads) {
      const auto frame = std::ranges::find_if(thread.frames, [&](const Frame& each) {
        return field - each.stackAddress < rts_.words(each.words);
      });
      if (frame == thread.frames.end()) continue;
      const Site& site = *frame->site;
      return Neighbour{{field, formatText("a frame of {} in thread {}{}",
                                          site.meaning.empty() ? site.title() : site.meaning, thread.id,
                                          thread.isMain ? " (main)" : "")},
                       Neighbour::Kind::Frame,
                       {},
                       {},
                       site};
    }
    if (rts_.isStatic(field)) {
      return Neighbour{{field, "a top-level value, " + names_.topLevelName(field)},
                       Neighbour::Kind::TopLevel,
                       {},
                       {},
                       names_.topLevelSite(field)};
    }
    const auto holder = objectAround(field);
    if (!holder || holder->first == field) return std::nullopt;
    return neighbour(holder->first, holder->second);
  }

  Corruption describe(Address object, std::optional<Neighbour> referrer) {
    Corruption corruption{object, rts_.memory().tryPointer(object), std::move(referrer)};
    // An overrun may have corrupted the objects in between, so use the nearest intact one.
    constexpr uint64_t maxWordsBetween = 64;
    for (uint64_t words = 1; words <= maxWordsBetween && !corruption.before; ++words) {
      if (const auto before = objectAround(object - rts_.words(words)))
        corruption.before = neighbour(before->first, before->second);
    }
    return corruption;
  }

  const Rts& rts_;
  ObjectNames names_;
  const Facts& facts_;
};

}  // namespace

std::optional<Corruption> findCorruptObject(const Scene& scene, const OsStack& stack, Namer& namer,
                                            const Facts& facts, std::optional<Address> fault) {
  return scene.rts() == nullptr ? std::nullopt : CorruptionSearch(scene, namer, facts).find(stack, fault);
}

}  // namespace gca

#include "heap/verify/overrun.h"

#include <map>
#include <set>

#include "runtime/heap/closure_layout.h"
#include "support/explain.h"

namespace gca {
namespace {

/// This many bytes do not match a pattern by chance.
constexpr uint64_t significantBytes = 16;
/// How far one run of damage is followed.
constexpr uint64_t longestRun = uint64_t{1} << 20U;

AddressRange lastBytesOf(AddressRange range, uint64_t most) {
  return {range.end - std::min(range.size(), most), range.end};
}

}  // namespace

OverrunSearch::OverrunSearch(const Rts& rts, const Marks& reached)
    : rts_(rts), layout_(rts.layout()), reached_(reached) {
  forEachBlockGroup(rts, [&](const BlockGroup& group) { groups_.push_back(group); });
}

const BlockGroup* OverrunSearch::groupAt(Address address) const {
  const auto after = std::ranges::upper_bound(groups_, address, {},
                                              [](const BlockGroup& group) { return group.range.begin; });
  return after != groups_.begin() && std::prev(after)->range.contains(address) ? &*std::prev(after) : nullptr;
}

/// Free blocks are joined into one group, but their objects were laid out a block at a time.
AddressRange OverrunSearch::extentAround(const BlockGroup& group, Address address) const {
  const Address block = address.alignedDown(layout_.blockSize());
  return group.free ? AddressRange{block, block + layout_.blockSize()} : group.range;
}

std::optional<OverrunSearch::LocatedObject> OverrunSearch::objectAt(Address address, Address limit) const {
  // The copy that an earlier collection made may be forwarded in its turn.
  const Closure copy = rts_.closureAt(address);
  const Closure closure{address, copy                      ? copy.info
                                 : copy.address == address ? nullptr
                                                           : rts_.closureAt(copy.address).info};
  const bool forwarded = copy.address != address;
  if (!closure || isFrame(closure.type()) || (forwarded && rts_.pointerOrNull(address) != copy.address + 1) ||
      (forwarded && rts_.isStatic(copy.address))) {
    return std::nullopt;
  }
  try {
    LocatedObject placed{address, address + closureBytes(rts_, closure)};
    if (placed.end <= address || placed.end > limit) return std::nullopt;
    if (closure.type() != ClosureType::ARR_WORDS) return placed;
    const uint64_t size = rts_.number(address, layout_.byteArraySize);
    placed.payload = {address + layout_.byteArrayHeaderSize, address + layout_.byteArrayHeaderSize + size};
    const bool sound =
        size <= placed.end - address && rts_.number(copy.address, layout_.byteArraySize) == size;
    return sound ? std::optional(placed) : std::nullopt;
  } catch (const MissingMemory&) {
    return std::nullopt;
  }
}

/// Skips all that is not an object: damage, padding, and the slop of thunk updates and shrunk arrays.
std::vector<OverrunSearch::LocatedObject> OverrunSearch::objectsUpTo(const BlockGroup& group,
                                                                     Address last) const {
  const AddressRange extent = extentAround(group, last);
  const bool pinned = has(group, layout_.blockPinned);
  const bool single = has(group, layout_.blockLarge) && (!pinned || extent.size() > layout_.blockSize());
  std::vector<LocatedObject> objects;
  for (Address at = extent.begin;
       at <= last && (!single || (objects.empty() && at < extent.begin + layout_.blockSize()));) {
    const auto object = objectAt(at, extent.end);
    bool sound = object && (!pinned || object->isByteArray());
    // A stale word may look like a header. It cannot be one if a live object would lie inside its object.
    if (sound && !reached_.isMarked(at))
      reached_.forEach({at + layout_.word, object->end}, [&](Address) { sound = false; });
    if (sound) objects.push_back(*object);
    at = sound ? object->end : at + layout_.word;
  }
  return objects;
}

/// An overrun that left a block through the block's unused end may since have been covered by new
/// allocations. Those have contents of their own, whereas the overrun array is full of the pattern.
std::optional<OverrunSearch::Origin> OverrunSearch::amongLastOf(const BlockGroup& group, Address last,
                                                                const Pattern& pattern, bool adjacent) const {
  const AddressRange extent = extentAround(group, last);
  const std::vector<LocatedObject> objects = objectsUpTo(group, extent.end - layout_.word);
  if (objects.empty()) return std::nullopt;
  const LocatedObject& final = objects.back();
  const AddressRange rest{final.isByteArray() ? final.payload.end : final.end, extent.end};
  if (!pattern.covers(rest)) return std::nullopt;
  const bool large =
      objects.size() == 1 && has(group, layout_.blockLarge) && final.payload.size() > layout_.blockSize() / 2;
  // Nothing is ever allocated behind a large array.
  if (large && adjacent && rest.size() >= significantBytes) return Origin{final};
  if (!adjacent && rest.size() < significantBytes) return std::nullopt;

  std::optional<Origin> found;
  for (size_t i = 0; i < objects.size(); ++i) {
    const LocatedObject& array = objects[i];
    if (array.payload.size() < layout_.word ||
        !pattern.covers(lastBytesOf(array.payload, layout_.blockSize())))
      continue;
    if (!pattern.covers({array.payload.end, array.end})) continue;
    if (found && found->array.payload.size() != array.payload.size()) return std::nullopt;
    // The array may itself have been allocated inside an overrun, and never filled.
    if (!found && !large && pattern.isKnown() &&
        pattern.covers({array.address - significantBytes, array.address}))
      return std::nullopt;
    found = Origin{array};
  }
  return found;
}

std::optional<OverrunSearch::Origin> OverrunSearch::traceBack(Address word, const Pattern& pattern,
                                                              bool sure) const {
  const BlockGroup* group = groupAt(word);
  if (group == nullptr) return std::nullopt;
  const AddressRange extent = extentAround(*group, word);
  if (const std::vector<LocatedObject> objects = objectsUpTo(*group, word); !objects.empty()) {
    const LocatedObject& last = objects.back();
    if (word < last.end) return std::nullopt;
    // In a free block only a later object shows that this part was in use.
    const bool inUse = group->free ? objectsUpTo(*group, extent.end - layout_.word).size() > objects.size()
                                   : word < rts_.pointerOrNull(group->descriptor, layout_.blockFree);
    if (!sure && !inUse)
      return pattern.isDistinct() ? amongLastOf(*group, word, pattern, false) : std::nullopt;
    // The pattern must continue from the array's own bytes, which the slop of a shrunk array does not do. A
    // few bytes prove nothing: the array may have been allocated over the remains of an overrun.
    const bool continues = last.payload.size() >= significantBytes &&
                           pattern.covers({lastBytesOf(last.payload, significantBytes).begin, word});
    return last.isByteArray() && (sure || continues) ? std::optional(Origin{last, true}) : std::nullopt;
  }

  // The block's first header is lost, so the write came from the blocks before it. Some of those may have
  // been reused.
  constexpr unsigned maxReused = 8;
  if (!pattern.covers({extent.begin, word})) return std::nullopt;
  unsigned reused = 0;
  for (Address last = extent.begin - layout_.word; word - last < longestRun && reused <= maxReused;) {
    group = groupAt(last);
    if (group == nullptr) break;
    const AddressRange earlier = extentAround(*group, last);
    if (earlier.size() > longestRun || !pattern.covers(earlier)) {
      if (auto origin = amongLastOf(*group, last, pattern, sure && reused == 0)) return origin;
      if (!pattern.isDistinct()) break;
      ++reused;
    }
    last = earlier.begin - layout_.word;
  }
  return std::nullopt;
}

/// The pattern may fit by chance beyond the damage, so the next object bounds it.
Address OverrunSearch::endOfRun(Address word, const Pattern& pattern) const {
  const Address end = pattern.end(word, word + longestRun);
  for (Address at = word + layout_.word; at < end; at += layout_.word) {
    if (reached_.isMarked(at)) return at;
  }
  return end > word ? end : word + layout_.word;
}

SuspectArray OverrunSearch::suspect(const LocatedObject& array) const {
  using enum SuspectArray::Storage;
  const BlockGroup& group = *groupAt(array.address);
  // The runtime calls the blocks of pinned arrays large too.
  return {array.address, array.payload.size(),
          has(group, layout_.blockPinned)  ? Pinned
          : has(group, layout_.blockLarge) ? Large
                                           : Moving};
}

Damage OverrunSearch::damageIn(AddressRange range) const {
  constexpr uint64_t sample = 64;
  Damage damage{range};
  damage.bytes = rts_.memory().copy(range.begin, std::min(range.size(), sample));
  damage.pattern = bytePatternOf(damage.bytes);
  return damage;
}

Damage OverrunSearch::overrunOf(const LocatedObject& array, Address word, const Pattern& pattern) const {
  const Address end = endOfRun(word, pattern);
  Damage damage = damageIn({array.payload.end, end});
  // Take the pattern from the end: later allocations may cover the start, and a short overrun shows no
  // pattern by itself.
  damage.pattern =
      bytePatternOf(rts_.memory().copy(end - std::min(significantBytes, end - array.payload.begin),
                                       std::min(significantBytes, end - array.payload.begin)));
  damage.array = suspect(array);
  damage.array->overrun = damage.range.size();
  // A write that stopped at a block's end may have gone on into one that has been used again.
  damage.array->exact = pattern.isDistinct() && !end.isAligned(layout_.blockSize());
  return damage;
}

Damage OverrunSearch::explain(Address word) const {
  const Pattern pattern(rts_, word);
  const auto origin = traceBack(word, pattern, true);
  gca::explain(Topic::Finding, "the damaged word at {}{}", word,
               origin ? formatText(" leads back to the end of the array at {}", origin->array.address)
                      : " leads back to no one array");
  if (origin) return overrunOf(origin->array, word, pattern);
  return damageIn(
      {pattern.isDistinct() ? pattern.start(word, word - longestRun) : word, endOfRun(word, pattern)});
}

void OverrunSearch::scan(uint64_t maxBytes, Visitor<Address, Address> visit) const {
  for (const BlockGroup& group : groups_) {
    // Scan only the end of a huge array, as the rest is its own contents.
    const AddressRange range = group.free ? group.range : lastBytesOf(group.range, longestRun);
    if (range.size() > maxBytes) return;
    maxBytes -= range.size();
    bool goOn = true;
    rts_.memory().scanWords(range, [&](Address at, Address value) { return goOn = visit(at, value); });
    if (!goOn) return;
  }
}

std::optional<Damage> OverrunSearch::findSourceOf(Visitor<Address> isWanted, uint64_t maxBytes) const {
  // Each try reads a block or a few, and the program's own copies of the bytes are tried too.
  constexpr unsigned maxTries = 2000;
  std::optional<Damage> found;
  bool hadNeighbour = false;
  bool ambiguous = false;
  std::map<uint64_t, std::set<Address>> arraysBySize;
  unsigned tries = 0;
  Address next;
  scan(maxBytes, [&](Address at, Address value) {
    if (at < next || !isWanted(value)) return true;
    const Pattern pattern(rts_, at);
    const auto origin = traceBack(at, pattern, false);
    // The rest of an array is passed over, but not what follows it.
    const BlockGroup& group = *groupAt(at);
    const std::vector<LocatedObject> objects = objectsUpTo(group, at);
    next = !objects.empty() && at < objects.back().end ? objects.back().end
                                                       : pattern.end(at, extentAround(group, at).end);
    if (origin) arraysBySize[origin->array.payload.size()].insert(origin->array.address);
    if (origin && (origin->hadNeighbour || !hadNeighbour)) {
      gca::explain(Topic::Finding, "the wild value is also at {}, behind the array at {}", at,
                   origin->array.address);
      ambiguous = found && origin->hadNeighbour == hadNeighbour &&
                  (ambiguous || found->array->size != origin->array.payload.size());
      found = overrunOf(origin->array, at, pattern);
      hadNeighbour = origin->hadNeighbour;
    }
    return ++tries < maxTries;
  });
  // A bug that overruns repeatedly leaves its bytes in blocks that other arrays later reuse.
  for (const auto& [size, arrays] : arraysBySize)
    ambiguous |= found && size != found->array->size && arrays.size() > 1;
  return ambiguous ? std::nullopt : found;
}

std::optional<Damage> OverrunSearch::findFilledWith(char byte) const {
  std::optional<Damage> found;
  bool ambiguous = false;
  for (const BlockGroup& group : groups_) {
    if (group.free || has(group, layout_.blockLarge)) continue;
    reached_.forEach(group.range, [&](Address address) {
      const auto array = rts_.closureAt(address).type() == ClosureType::ARR_WORDS
                             ? objectAt(address, group.range.end)
                             : std::nullopt;
      if (!array || array->payload.size() < significantBytes ||
          rts_.memory().copy(array->payload.begin, array->payload.size()).find_first_not_of(byte) !=
              std::string::npos) {
        return;
      }
      ambiguous |= found && found->array->size != array->payload.size();
      found = Damage{.pattern = bytePatternOf(std::string(significantBytes, byte)), .array = suspect(*array)};
    });
  }
  return ambiguous ? std::nullopt : found;
}

Damage OverrunSearch::explainInside(Address stack, Address word, uint64_t maxBytes) const {
  // The collector dies on a stack that it has just copied. The array that was overrun lies next to the
  // original.
  Address original = stack;
  scan(maxBytes, [&](Address at, Address value) {
    if (value == stack + 1 && rts_.pointerOrNull(at + (word - stack)) == rts_.pointerOrNull(word))
      original = at;
    return original == stack;
  });
  const Address damaged = original + (word - stack);
  const Pattern pattern(rts_, damaged);
  Damage damage = damageIn(
      {pattern.isDistinct() ? pattern.start(damaged, original) : damaged, endOfRun(damaged, pattern)});
  const BlockGroup* group = groupAt(original - layout_.word);
  const std::vector<LocatedObject> before =
      group == nullptr ? std::vector<LocatedObject>() : objectsUpTo(*group, original - layout_.word);
  // The constructor that wraps an array is allocated right behind it.
  constexpr uint64_t wrapperWords = 4;
  const auto array = std::ranges::find_if(before.rbegin(), before.rend(), &LocatedObject::isByteArray);
  if (array != before.rend() && original - array->end <= rts_.words(wrapperWords))
    damage.array = suspect(*array);
  return damage;
}

}  // namespace gca

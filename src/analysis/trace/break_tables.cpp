#include "analysis/trace/break_tables.h"

#include "runtime/discover/variables.h"
#include "runtime/heap/closure_layout.h"
#include "runtime/heap/generations.h"
#include "runtime/heap/heap_extent.h"

namespace gca {
namespace {

constexpr size_t longestCompilerString = 4096;

}  // namespace

std::vector<Closure> constantsOfBco(const Rts& rts, Address bco) {
  constexpr uint64_t most = 4096;
  const Closure array = rts.closureAt(rts.pointerOrNull(bco, rts.layout().bcoPointers));
  std::vector<Closure> constants;
  if (!isArray(array.type())) return constants;
  const Address first = array.address + rts.layout().arrayHeaderSize;
  const uint64_t count = std::min(most, rts.tryNumber(array.address, rts.layout().arrayCount).value_or(0));
  rts.forEachWord({first, first + rts.words(count)},
                  [&](Address, Address pointer) { constants.push_back(rts.valueAt(pointer)); });
  return constants;
}

BreakTables::BreakTables(const Rts& rts)
    : rts_(rts), constructors_(rts), stablePointers_(findStablePointerTable(rts)) {
  const uint64_t megablock = rts.layout().megablockSize();
  uint64_t left = (uint64_t{4} << 30U) / megablock;
  std::unordered_map<Address, const InfoTable*> wanted;
  const auto visit = [&](Address at, Address word) {
    if (!word.isAligned(4) || !rts.isStatic(word)) return;
    const auto [entry, isNew] = wanted.try_emplace(word);
    if (const InfoTable* info = isNew ? rts.info(word) : nullptr) {
      const std::string& name = constructors_.nameOf({at, info}).name;
      if (info->type == ClosureType::BCO || name == "ModBreaks" || name == "InternalModBreaks" ||
          name == "FastString")
        entry->second = info;
    }
    if (entry->second != nullptr && isInUsedBlock(rts, at)) take({at, entry->second});
  };
  for (const Mapping& mapping : rts.process().mappings) {
    if (!mayHoldHeap(mapping)) continue;
    for (Address at = mapping.range.begin.alignedUp(megablock);
         left > 0 && mapping.range.contains(at) && rts.memory().holds(at); at += megablock, --left) {
      if (isMegablock(rts, at)) rts.forEachWord({at + rts.layout().firstBlockOffset, at + megablock}, visit);
    }
  }
}

void BreakTables::take(const Closure& closure) {
  if (closure.type() == ClosureType::BCO) {
    bcos_.push_back(closure.address);
    // Its constants also include other top-level functions, but each of those starts with its own breakpoint.
    for (const Closure& constant : constantsOfBco(rts_, closure.address)) {
      if (constant.type() != ClosureType::BCO) continue;
      const auto [entry, isNew] = parents_.try_emplace(constant.address, closure.address);
      if (!isNew) entry->second = Address();
    }
    return;
  }
  try {
    if (constructors_.nameOf(closure).name == "FastString") {
      strings_[constructors_.word(closure, 0)] = closure;
      return;
    }
    if (constructors_.nameOf(closure).name == "InternalModBreaks") {
      const Closure table = constructors_.field(closure, Layout::InternalBreakTable);
      if (constructors_.nameOf(table).name == "ModBreaks" && table.info->pointers > Layout::TickModule)
        internalTables_[moduleId(constructors_.field(table, Layout::TickModule))].push_back(closure);
      return;
    }
    // A ForeignPtr holds a stable pointer to the flags.
    const Closure reference = constructors_.field(closure, Layout::BreakFlags);
    if (!stablePointers_ || constructors_.nameOf(reference).name != "ForeignPtr") return;
    for (size_t base = 0; base < tables_.size(); ++base) {
      const Address entry = stablePointers_->begin + rts_.words(constructors_.word(reference, 0) - base);
      const Closure flags = rts_.valueAt(rts_.memory().pointer(entry));
      if (constructors_.nameOf(flags).name == "BA")
        tables_[base][constructors_.field(flags, 0).address] = closure;
    }
  } catch (const MissingMemory&) {
    return;
  }
}

Address BreakTables::parentOf(Address bco) const {
  const auto found = parents_.find(bco);
  return found == parents_.end() ? Address() : found->second;
}

/// Indexes a `GHC.Arr.Array` whose lower bound is 0.
Closure BreakTables::element(const Closure& array, uint64_t index) {
  if (constructors_.nameOf(array).name != "Array") return {};
  const auto items = elementsOf(rts_, constructors_.field(array, array.info->pointers - 1));
  if (!items || index >= items->count) return {};
  return rts_.valueAt(rts_.memory().pointer(items->first + rts_.words(index)));
}

/// The first byte array under `closure`: the text of a FastString, in whichever form.
std::string BreakTables::bytesIn(const Closure& closure, unsigned depth) {
  if (auto bytes = tryBytesOf(rts_, closure, longestCompilerString)) return *bytes;
  const bool leadsOn = depth > 0 && isConstructor(closure.type()) && closure.info->pointers > 0;
  return leadsOn ? bytesIn(constructors_.field(closure, 0), depth - 1) : "";
}

/// Joins a Haskell list of declaration names, outermost first, with dots.
std::string BreakTables::declarationOf(Closure path) {
  const auto isCell = [&](const Closure& each) { return constructors_.nameOf(each).name == ":"; };
  std::string text;
  for (; isCell(path) && text.size() < longestCompilerString; path = constructors_.field(path, 1)) {
    const Constructors::Text part = constructors_.text(constructors_.field(path, 0), longestCompilerString);
    if (part.start.empty()) return "";
    text += formatText("{}{}", text.empty() ? "" : ".", part.start);
  }
  return text;
}

BreakTables::ModuleId BreakTables::moduleId(const Closure& module) {
  if (constructors_.nameOf(module).name != "Module" || module.info->pointers != 2) return {};
  return {bytesIn(constructors_.field(module, 0), 3), bytesIn(constructors_.field(module, 1), 2)};
}

/// Looks up a non-negative key in an `IntMap`. A branch node has its prefix and mask in one word or in two,
/// depending on the version of containers. In both layouts, the mask is the lowest set bit of the last word.
Closure BreakTables::lookUp(const Closure& intMap, uint64_t key) {
  constexpr unsigned deepest = 64;
  Closure node = intMap;
  for (unsigned depth = 0;
       depth < deepest && constructors_.nameOf(node).name == "Bin" && node.info->nonPointers > 0; ++depth) {
    const uint64_t last = constructors_.word(node, node.info->nonPointers - 1);
    node = constructors_.field(node, (key & last & (0 - last)) == 0 ? 0 : 1);
  }
  const bool found = constructors_.nameOf(node).name == "Tip" && constructors_.word(node, 0) == key;
  return found ? constructors_.field(node, 0) : Closure();
}

Name BreakTables::placeByFlags(const BreakInstruction& breakpoint) {
  const auto& tables = tables_[tables_[1].size() > tables_[0].size() ? 1 : 0];
  const auto table = tables.find(breakpoint.flags);
  if (tables_[0].size() == tables_[1].size() || table == tables.end()) return {};
  return placeOfTick(table->second, Layout::BreakPlaces, breakpoint.numbers[0]);
}

/// The key identifies a tick. The tick belongs to another module if the code was inlined from that module.
std::vector<Name> BreakTables::placesByKey(const Closure& internalTable, uint64_t key) {
  std::vector<Name> places;
  try {
    const Closure info = lookUp(constructors_.field(internalTable, Layout::InternalBreakInfo), key);
    if (constructors_.nameOf(info).name != "CgBreakInfo" || info.info->pointers == 0) return {};
    // The last field is an Either, with a BreakpointId on both sides.
    const Closure tick = constructors_.field(constructors_.field(info, info.info->pointers - 1), 0);
    if (constructors_.nameOf(tick).name != "BreakpointId") return {};
    const auto owners = internalTables_.find(moduleId(constructors_.field(tick, 0)));
    if (owners == internalTables_.end()) return {};
    const bool isOwn = std::ranges::count(owners->second, internalTable.address, &Closure::address) > 0;
    for (const Closure& owner : isOwn ? std::vector{internalTable} : owners->second) {
      Name place = placeOfTick(constructors_.field(owner, Layout::InternalBreakTable), Layout::TickPlaces,
                               constructors_.word(tick, 0));
      place.module = owners->first.second;
      if (place.line != 0) places.push_back(std::move(place));
    }
  } catch (const MissingMemory&) {
    // A table that is garbage can point anywhere.
    return places;
  }
  return places;
}

Name BreakTables::nameOf(const BreakInstruction& breakpoint) {
  const auto tables = internalTables_.find({breakpoint.unit, breakpoint.module});
  if (tables == internalTables_.end()) {
    Name name = placeByFlags(breakpoint);
    name.module = breakpoint.module;
    return name;
  }
  std::vector<Name> places;
  for (const Closure& table : tables->second)
    std::ranges::move(placesByKey(table, breakpoint.numbers[0] << 16U | breakpoint.numbers[1]),
                      std::back_inserter(places));
  // If a module was loaded several times, nothing says which load the code is from, so all the tables must
  // agree.
  const auto differ = [](const Name& a, const Name& b) {
    return std::tie(a.module, a.function, a.file, a.line) != std::tie(b.module, b.function, b.file, b.line);
  };
  const bool known = !places.empty() && std::ranges::adjacent_find(places, differ) == places.end();
  return known ? places.front() : Name{.module = breakpoint.module};
}

Name BreakTables::placeOfTick(const Closure& table, unsigned placesField, uint64_t tick) {
  const unsigned declarationsField = placesField + Layout::BreakDeclarations - Layout::BreakPlaces;
  if (table.info->pointers <= declarationsField) return {};
  Name name{.function = declarationOf(element(constructors_.field(table, declarationsField), tick))};
  Closure span = element(constructors_.field(table, placesField), tick);
  if (constructors_.nameOf(span).name == "RealSrcSpan") span = constructors_.field(span, 0);
  if (constructors_.nameOf(span).name != "RealSrcSpan'") return name;
  name.file = bytesIn(span, 3);
  name.line = constructors_.word(span, 0);
  return name;
}

std::string BreakTables::stringNumbered(uint64_t unique) {
  const auto found = strings_.find(unique);
  return found == strings_.end() ? "" : bytesIn(found->second, 2);
}

}  // namespace gca

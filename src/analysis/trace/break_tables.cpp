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
      if (info->type == ClosureType::BCO || name == "ModBreaks" || name == "FastString") entry->second = info;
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
    // Other top-level functions are among its constants too, but each of those starts with a breakpoint.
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

/// Of a `GHC.Arr.Array` that starts at 0.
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

/// From a list of strings, outermost first.
std::string BreakTables::declarationOf(Closure path) {
  const auto isCell = [&](const Closure& each) { return constructors_.nameOf(each).name == ":"; };
  std::string text;
  for (; isCell(path) && text.size() < longestCompilerString; path = constructors_.field(path, 1)) {
    const Constructors::Text part = constructors_.text(constructors_.field(path, 0), longestCompilerString);
    if (part.start.empty()) return "";
    text += concat(text.empty() ? "" : ".", part.start);
  }
  return text;
}

Name BreakTables::breakpoint(Address flags, uint64_t number) {
  const auto& tables = tables_[tables_[1].size() > tables_[0].size() ? 1 : 0];
  const auto table = tables.find(flags);
  if (tables_[0].size() == tables_[1].size() || table == tables.end() ||
      table->second.info->pointers <= Layout::BreakDeclarations)
    return {};
  Name name{.function = declarationOf(
                element(constructors_.field(table->second, Layout::BreakDeclarations), number))};
  Closure span = element(constructors_.field(table->second, Layout::BreakPlaces), number);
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

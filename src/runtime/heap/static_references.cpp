#include "runtime/heap/static_references.h"

#include <unordered_set>

namespace gca {
namespace {

/// Before GHC 8.6, a module has one table of pointers, and each piece of code has a bitmap of the entries
/// that it uses.
std::vector<Address> entriesInUse(const Rts& rts, Address table, uint64_t bitmap) {
  const Memory& memory = rts.memory();
  const unsigned smallBits = 8 * rts.layout().infoSrtBitmap.size;
  const bool large = signExtend(bitmap, smallBits) == UINT64_MAX;
  constexpr uint64_t longest = 1U << 20U;
  const Address entries = large ? rts.pointerOrNull(table) : table;
  const uint64_t count =
      large ? memory.tryNumber(table + rts.words(1), memory.word()).value_or(0) : smallBits;
  std::vector<Address> found;
  for (uint64_t i = 0; i < std::min(count, longest); ++i) {
    const uint64_t bits =
        large ? memory.tryNumber(table + rts.words(2) + i / 8, 1).value_or(0) >> (i % 8) : bitmap >> i;
    const auto entry = (bits & 1U) != 0 ? memory.tryPointer(entries + rts.words(i)) : std::nullopt;
    if (entry) found.push_back(*entry);
  }
  return found;
}

uint64_t flagsOf(Address link) { return link.value() & Layout::staticLinkFlags; }

/// A CAF has its static link after its result, and other static closures have it after their payload.
Address staticLinkOf(const Rts& rts, const Closure& closure) {
  if (!closure) return {};
  const bool isCaf = closure.type() == ClosureType::THUNK_STATIC || closure.type() == ClosureType::IND_STATIC;
  const uint64_t index = isCaf ? 1 : uint64_t{closure.info->pointers} + closure.info->nonPointers;
  return rts.pointerOrNull(rts.payload(closure.address, index));
}

}  // namespace

std::vector<Address> staticReferences(const Rts& rts, const InfoTable& info) {
  const Layout& layout = rts.layout();
  const bool function = isFunction(info.type);
  if (!function && !isFrame(info.type) && (!isThunk(info.type) || info.type == ClosureType::THUNK_SELECTOR))
    return {};
  const Field flag = layout.infoSrt ? layout.infoSrt : layout.infoSrtBitmap;
  const uint64_t bits = rts.tryNumber(rts.infoStart(info, layout.infoSize), flag).value_or(0);
  if (bits == 0) return {};
  const Field offset = function ? layout.funInfoSrtOffset : layout.retInfoSrtOffset;
  const Field own = offset ? offset : function ? layout.funInfoSrt : layout.retInfoSrt;
  // On x86-64 the SRT flag field is large enough to hold the offset itself.
  const Address table = own ? rts.infoReference(info, function ? layout.funInfoSize : layout.retInfoSize, own)
                            : rts.infoReference(info, layout.infoSize, flag);
  return layout.infoSrt ? std::vector{table} : entriesInUse(rts, table, bits);
}

Address visitedBefore(const Rts& rts, const Closure& closure) {
  const Address link = staticLinkOf(rts, closure);
  return flagsOf(link) == 0 || flagsOf(link) == Layout::staticLinkFlags ? Address() : link - flagsOf(link);
}

std::vector<Address> findKeptCafs(const Rts& rts) {
  std::vector<Address> cafs;
  std::unordered_set<Address> seen;
  // The heads of the lists of kept CAFs are among the runtime's variables.
  rts.forEachVariable([&](Address, Address link) {
    while (flagsOf(link) == Layout::staticLinkFlags && rts.isStatic(link)) {
      const Closure caf = rts.closureAt(link);
      link = staticLinkOf(rts, caf);
      if (caf.type() != ClosureType::IND_STATIC || flagsOf(link) != Layout::staticLinkFlags ||
          !seen.insert(caf.address).second)
        break;
      cafs.push_back(caf.address);
    }
  });
  return cafs;
}

}  // namespace gca

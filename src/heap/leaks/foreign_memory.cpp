#include "heap/leaks/foreign_memory.h"

#include <cstring>
#include <map>

#include "support/progress.h"

namespace gca {
namespace {

/// The smallest page size of any supported system.
constexpr uint64_t smallestPage = 4096;

/// Reads the chunks of glibc's `malloc`. A chunk is a spare word, its size with three flags, and then its
/// contents.
class ChunkReader {
 public:
  explicit ChunkReader(const Memory& memory) : memory_(memory), word_(memory.word()) {}

  /// Accounts for the mapped block, or the run of chunks, that starts in the page at `at`. Returns its end,
  /// or `at` if there is none.
  Address read(Address at, Address end, MemoryUse& use) {
    // An arena starts at a multiple of at least this, with records of its own. Elsewhere only padding comes
    // first.
    constexpr uint64_t arenaAlignment = uint64_t{1} << 20U;
    const uint64_t latest = at.isAligned(arenaAlignment) ? smallestPage : alignment;
    for (Address first = at + (alignment - 2 * word_); first < at + latest; first += alignment) {
      const uint64_t header = headerAt(first);
      const uint64_t size = header & ~flags;
      if ((header & flags) == mapped && first < at + alignment &&
          memory_.tryNumber(first, word_) == first - at && size > 0 && size <= end - first &&
          (first + size).isAligned(smallestPage)) {
        note(size, true, use);
        return first + size;
      }
      if (!isRun(first, end)) continue;
      return forEachChunk(first, end, [&](uint64_t bytes, bool used) { return note(bytes, used, use), true; })
          .alignedUp(smallestPage);
    }
    return at;
  }

  void finish(MemoryUse& use) const {
    for (const auto& [size, count] : counts_) {
      if (size * count > use.mallocBlockSize * use.mallocBlocks)
        std::tie(use.mallocBlockSize, use.mallocBlocks) = std::pair(size, count);
    }
  }

 private:
  static constexpr uint64_t alignment = 16;
  static constexpr uint64_t flags = 7;
  static constexpr uint64_t previousInUse = 1;
  static constexpr uint64_t mapped = 2;

  uint64_t headerAt(Address chunk) const { return memory_.tryNumber(chunk + word_, word_).value_or(0); }

  /// Calls `visit(bytes, used)` for as long as it returns true and the chunks are valid. Returns where they
  /// end.
  template <typename Visit>
  Address forEachChunk(Address at, Address end, Visit visit) const {
    for (uint64_t header = headerAt(at);;) {
      const uint64_t size = header & ~flags;
      if ((header & mapped) != 0 || size < 2 * word_ || size % (2 * word_) != 0 || size > end - at) return at;
      at += size;
      // The last is the top chunk, which is free.
      header = at < end ? headerAt(at) : 0;
      if (!visit(size, (header & previousInUse) != 0)) return at;
    }
  }

  /// A few words can look like chunks by chance. A long run cannot, nor can one that ends at a page boundary.
  bool isRun(Address first, Address end) const {
    constexpr unsigned longRun = 64;
    if ((headerAt(first) & previousInUse) == 0) return false;
    unsigned count = 0;
    const Address last = forEachChunk(first, end, [&](uint64_t, bool) { return ++count < longRun; });
    return count == longRun || (count >= 2 && (last.alignedUp(smallestPage) - last) <= 2 * alignment);
  }

  void note(uint64_t bytes, bool used, MemoryUse& use) {
    (used ? use.mallocUsed : use.mallocFree) += bytes;
    if (used) ++counts_[bytes];
  }

  const Memory& memory_;
  unsigned word_;
  std::map<uint64_t, uint64_t> counts_;
};

bool isWritten(const Memory& memory, Address page) {
  static constexpr std::array<uint8_t, smallestPage> zeros{};
  const Bytes bytes = slice(memory.view(page), 0, smallestPage);
  return !bytes.empty() && std::memcmp(bytes.data(), zeros.data(), bytes.size()) != 0;
}

}  // namespace

void measureForeignMemory(const Process& process, const std::vector<AddressRange>& heap, MemoryUse& use) {
  std::vector<Address> stackPointers;
  for (const OsThread& thread : process.threads) stackPointers.push_back(thread.registers.sp());
  std::ranges::sort(stackPointers);
  ChunkReader chunks(*process.memory);
  Progress progress("Reading the memory outside the heap", std::nullopt);
  for (const Mapping& mapping : process.mappings) {
    const auto holds = [&](AddressRange range) { return range.contains(mapping.range.end - 1); };
    if (std::ranges::any_of(heap, holds)) continue;
    const bool anonymous = mapping.path.empty() || mapping.path.starts_with('[');
    if (!anonymous && !(mapping.writable && mapping.bytesHeld > 0)) use.files += mapping.range.size();
    if (!mapping.writable || mapping.blank) continue;
    Address end = mapping.range.begin + std::min(mapping.bytesHeld, mapping.range.size());
    // Where the heap's reserve is writable, it follows the heap in one mapping.
    for (const AddressRange range : heap) end = mapping.range.contains(range.begin) ? range.begin : end;
    // Most of a thread's stack is never touched, and only the stack pointer says how much is in use.
    const auto sp = std::ranges::lower_bound(stackPointers, mapping.range.begin);
    constexpr uint64_t largestStack = uint64_t{64} << 20U;
    if (sp != stackPointers.end() && *sp < end && end - mapping.range.begin <= largestStack) {
      use.osStacks += end - sp->alignedDown(smallestPage);
      continue;
    }
    for (Address at = mapping.range.begin; at < end;) {
      const bool own = process.moduleAt(at) != nullptr;
      const Address next = own ? at : chunks.read(at, end, use);
      if (next == at && isWritten(*process.memory, at))
        (own ? use.variables : use.otherMappings) += smallestPage;
      at = std::max(next, at + smallestPage);
      progress.update(use.foreign());
    }
  }
  chunks.finish(use);
}

}  // namespace gca

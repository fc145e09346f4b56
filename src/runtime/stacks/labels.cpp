#include "runtime/stacks/labels.h"

#include <algorithm>
#include <bit>

namespace gca {
namespace {

using Labels = std::unordered_map<uint64_t, std::string>;

constexpr size_t longestLabel = 1024;

/// The runtime's hash tables are private, and known by their shape: six ints, among them a size that is a
/// power of two and its two masks, and then segments of 1024 chains of (key, value, next). Empty unless every
/// value is a C string.
Labels readTableOfStrings(const Rts& rts, Address table) {
  const Memory& memory = rts.memory();
  constexpr uint64_t segmentSize = 1024;
  const auto header = [&](uint64_t index) { return memory.tryNumber(table + 4 * index, 4).value_or(0); };
  const uint64_t size = header(1);
  if (size < segmentSize || size > segmentSize * segmentSize || !std::has_single_bit(size) ||
      header(0) > size || header(2) != size - 1 || header(3) != 2 * size - 1) {
    return {};
  }
  const uint64_t count = std::min<uint64_t>(header(4), 10'000'000);
  const Address segments = table + uint64_t{4} * 6;
  Labels labels;
  try {
    for (uint64_t chain = 0; chain < size + header(0); ++chain) {
      Address entry = memory.pointer(memory.pointer(segments + rts.words(chain / segmentSize)) +
                                     rts.words(chain % segmentSize));
      for (; entry; entry = memory.pointer(entry + rts.words(2))) {
        const Address text = memory.pointer(entry + rts.words(1));
        const std::string label(textAt(asBytes(memory.copy(text, longestLabel)), 0));
        if (rts.isStatic(text) || labels.size() == count ||
            !labels.emplace(memory.pointer(entry).value(), label).second)
          return {};
      }
    }
  } catch (const MissingMemory&) {
    return {};
  }
  return labels;
}

/// Before 9.6 labels were in a table of the runtime. Its other tables have descriptors and addresses for
/// keys.
Labels readLabelTable(const Rts& rts, const std::vector<Tso>& threads) {
  Labels best;
  size_t bestScore = 0;
  for (const AddressRange range : rts.zeroedData()) {
    rts.memory().scanWords(range, [&](Address, Address value) {
      Labels labels = value && !rts.isStatic(value) ? readTableOfStrings(rts, value) : Labels{};
      const size_t score = labels.empty() ? 0 : std::ranges::count_if(threads, [&](const Tso& thread) {
        const auto label = labels.find(thread.id);
        return label != labels.end() && label->second.size() > 1 && isPlainText(label->second);
      });
      if (score > bestScore) best = std::move(labels);
      bestScore = std::max(bestScore, score);
      return true;
    });
  }
  return best;
}

}  // namespace

Labels readThreadLabels(const Rts& rts, const std::vector<Tso>& threads) {
  const Layout& layout = rts.layout();
  if (!layout.tsoLabel) return readLabelTable(rts, threads);
  Labels labels;
  for (const Tso& thread : threads) {
    const Address pointer = rts.pointerOrNull(thread.address, layout.tsoLabel);
    const Closure bytes = pointer ? rts.closureAt(pointer) : Closure{};
    if (bytes.type() != ClosureType::ARR_WORDS) continue;
    const uint64_t size =
        std::min<uint64_t>(rts.tryNumber(bytes.address, layout.byteArraySize).value_or(0), longestLabel);
    labels[thread.id] = rts.memory().copy(bytes.address + layout.byteArrayHeaderSize, size);
  }
  return labels;
}

}  // namespace gca

#include "runtime/stacks/labels.h"

#include <algorithm>
#include <bit>

#include "runtime/heap/closure_layout.h"
#include "support/explain.h"

namespace gca {
namespace {

using Labels = std::unordered_map<uint64_t, std::string>;

constexpr size_t longestLabel = 1024;

/// The runtime's hash tables are recognised by their shape: a size that is a power of two, and its two masks.
/// The result is empty unless every value is a C string.
Labels readTableOfStrings(const Rts& rts, Address table) {
  const Memory& memory = rts.memory();
  using Table = Layout::HashTable;
  const auto header = [&](Table::Int which) {
    return memory.tryNumber(table + Layout::intSize * which, Layout::intSize);
  };
  const uint64_t size = header(Table::Size).value_or(0);
  if (size < Table::segmentSize || size > Table::segmentSize * Table::directorySize ||
      !std::has_single_bit(size))
    return {};
  const uint64_t split = header(Table::Split).value_or(UINT64_MAX);
  if (split > size || header(Table::LowMask) != size - 1 || header(Table::HighMask) != 2 * size - 1)
    return {};
  const uint64_t count = std::min<uint64_t>(header(Table::Count).value_or(0), 10'000'000);
  const Address segments = table + Layout::intSize * Table::Ints;
  const auto word = [&](Address first, uint64_t index) { return memory.pointer(first + rts.words(index)); };
  Labels labels;
  try {
    for (uint64_t chain = 0; chain < size + split; ++chain) {
      Address entry = word(word(segments, chain / Table::segmentSize), chain % Table::segmentSize);
      for (; entry; entry = word(entry, Table::Next)) {
        const Address text = word(entry, Table::Value);
        const std::string label(textAt(asBytes(memory.copy(text, longestLabel)), 0));
        if (rts.isStatic(text) || labels.size() == count ||
            !labels.emplace(word(entry, Table::Key).value(), label).second)
          return {};
      }
    }
  } catch (const MissingMemory&) {
    return {};
  }
  return labels;
}

/// Before GHC 9.6, labels are in a hash table of the runtime. Its other tables have descriptors and addresses
/// as keys.
Labels readLabelTable(const Rts& rts, const std::vector<Tso>& threads) {
  Labels best;
  size_t bestScore = 0;
  rts.forEachVariable([&](Address at, Address value) {
    Labels labels = !rts.isStatic(value) ? readTableOfStrings(rts, value) : Labels{};
    const size_t score = labels.empty() ? 0 : std::ranges::count_if(threads, [&](const Tso& thread) {
      const auto label = labels.find(thread.id);
      return label != labels.end() && label->second.size() > 1 && isPlainText(label->second);
    });
    if (score <= bestScore) return;
    explain(Topic::Table, "the variable at {} leads to a hash table with labels for {} threads", at, score);
    best = std::move(labels);
    bestScore = score;
  });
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
    if (auto label = tryBytesOf(rts, bytes, longestLabel)) labels[thread.id] = std::move(*label);
  }
  return labels;
}

}  // namespace gca

#include "corefile/macho/compact_unwind.h"

#include "corefile/macho/records.h"
#include "support/search.h"

namespace gca {

std::optional<CompactUnwind::Entry> CompactUnwind::find(uint64_t offset) const {
  const auto header = recordAt<mach::UnwindHeader>(section_);
  const Bytes index = slice(section_, header.indexOffset, sizeof(mach::UnwindIndex) * header.indexCount);
  const uint64_t indexCount = index.size() / sizeof(mach::UnwindIndex);
  const auto indexAt = [&](uint64_t i) {
    return recordAt<mach::UnwindIndex>(index, i * sizeof(mach::UnwindIndex));
  };
  const auto first = lastAtMost(indexCount, offset, [&](uint64_t i) { return indexAt(i).function; });
  // The last record only marks the end.
  if (header.version != 1 || !first || *first + 1 == indexCount) return std::nullopt;

  const mach::UnwindIndex indexed = indexAt(*first);
  const Bytes bytes = slice(section_, indexed.page);
  const auto page = recordAt<mach::UnwindPage>(bytes);
  const bool compressed = page.kind == mach::UnwindPage::compressed;
  if (!compressed && page.kind != mach::UnwindPage::regular) return std::nullopt;
  // A regular record is a start and an encoding of four bytes each. A compressed one is a three-byte start
  // and a one-byte index of an encoding.
  const uint64_t recordSize = compressed ? 4 : 8;
  const Bytes records = slice(bytes, page.recordsOffset, recordSize * page.recordCount);
  const auto startOf = [&](uint64_t i) {
    return compressed ? indexed.function + fieldAt(records, 4 * i, 3) : fieldAt(records, 8 * i, 4);
  };
  const auto second = lastAtMost(records.size() / recordSize, offset, startOf);
  if (!second) return std::nullopt;

  uint64_t encoding = fieldAt(records, 8 * *second + 4, 4);
  if (compressed) {
    const uint64_t choice = records[4 * *second + 3];
    encoding = choice < header.commonCount
                   ? fieldAt(section_, header.commonOffset + 4 * choice, 4)
                   : fieldAt(bytes, page.encodingsOffset + 4 * (choice - header.commonCount), 4);
  }
  const Entry entry{startOf(*second), static_cast<uint32_t>(encoding)};
  const bool hasRule =
      std::ranges::count(Cpu::of(arch_).onDarwin.compactModes, compactMode(entry.encoding)) > 0;
  return hasRule ? std::optional(entry) : std::nullopt;
}

}  // namespace gca

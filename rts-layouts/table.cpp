#include "layouts/table.h"

#include <bit>

#include "support/error.h"

namespace gca {
namespace {

constexpr bool Required = true;   // NOLINT(readability-identifier-naming): spelled as in entries.def
constexpr bool Optional = false;  // NOLINT(readability-identifier-naming)

constexpr std::array argumentPatterns = {"NONE", "N",     "P",      "F",       "D",       "L",   "V16",
                                         "V32",  "V64",   "NN",     "NP",      "PN",      "PP",  "NNN",
                                         "NNP",  "NPN",   "NPP",    "PNN",     "PNP",     "PPN", "PPP",
                                         "PPPP", "PPPPP", "PPPPPP", "PPPPPPP", "PPPPPPPP"};

/// Reads the entries of one way, and refuses those that no runtime could have.
class EntryReader {
 public:
  EntryReader(const Table::Entries& entries, Way way) : entries_(entries), way_(way) {}

  [[noreturn]] void refuse(std::string_view key, std::string_view why) const {
    throw InputError(formatText("\"{}\" (way \"{}\") {}", key, way_, why));
  }

  void require(bool condition, std::string_view key, std::string_view why) const {
    if (!condition) refuse(key, why);
  }

  Field field(std::string_view key, bool required) const {
    const auto* numbers = find(key, required);
    if (numbers == nullptr) return {};
    require(numbers->size() == 2, key, "must be [offset, size]");
    require((*numbers)[0] <= 0xffff, key, "has an offset above 65535");
    require(std::has_single_bit((*numbers)[1]) && (*numbers)[1] <= 8, key,
            "must have a size of 1, 2, 4 or 8");
    return {static_cast<uint32_t>((*numbers)[0]), static_cast<uint32_t>((*numbers)[1])};
  }

  std::optional<uint64_t> value(std::string_view key, bool required) const {
    const auto* numbers = find(key, required);
    if (numbers == nullptr) return std::nullopt;
    require(numbers->size() == 1, key, "must be one number");
    require((*numbers)[0] <= UINT32_MAX, key, "is too large");
    const bool isSize = key.starts_with("sizeof(");
    require(!isSize || ((*numbers)[0] > 0 && (*numbers)[0] <= 0xffff), key, "must be from 1 to 65535");
    return (*numbers)[0];
  }

  template <typename Enum>
  void enumerator(std::array<Enum, 256>& names, std::string_view key, Enum name) const {
    const auto number = value(key, Optional);
    if (!number) return;
    require(*number < names.size(), key, "must be below 256");
    require(names.at(*number) == Enum::Invalid, key, "has the number of another entry");
    names.at(*number) = name;
  }

 private:
  const std::vector<uint64_t>* find(std::string_view key, bool required) const {
    const auto found = entries_.find(key);
    require(found != entries_.end() || !required, key, "is missing");
    return found == entries_.end() ? nullptr : &found->second;
  }

  const Table::Entries& entries_;
  Way way_;
};

/// The values that the code shifts by, divides by or loops over.
void checkArithmetic(const Layout& layout, const EntryReader& reader) {
  reader.require(layout.tsoStack.size == layout.word, "StgTSO.stackobj", "is not one word of this CPU");
  reader.require(layout.tagMask == layout.word - 1, "TAG_MASK", "does not suit this CPU");
  reader.require(layout.megablockShift >= 16 && layout.megablockShift <= 26, "MBLOCK_SHIFT",
                 "must be from 16 to 26");
  reader.require(layout.blockShift >= 8 && layout.blockShift < layout.megablockShift, "BLOCK_SHIFT",
                 "must be at least 8 and below MBLOCK_SHIFT");
  reader.require(layout.descriptorShift < layout.blockShift, "BDESCR_SHIFT", "must be below BLOCK_SHIFT");
  reader.require(layout.firstBlockOffset < layout.megablockSize(), "FIRST_BLOCK_OFF",
                 "lies outside a megablock");
  reader.require(layout.bitmapBitsShift < 32, "BITMAP_BITS_SHIFT", "must be below 32");
  reader.require(layout.bitmapSizeMask < 64, "BITMAP_SIZE_MASK", "must be below 64");
  reader.require(layout.trecChunkCapacity <= 4096, "TREC_CHUNK_NUM_ENTRIES", "must be at most 4096");
  reader.require(layout.target.unregisterised == static_cast<bool>(layout.infoEntry), "StgInfoTable.entry",
                 "must be present exactly in unregisterised tables");
  reader.require(layout.way.profiling == static_cast<bool>(layout.tsoCcs), "StgTSO.prof.cccs",
                 "must be present exactly in profiling ways");
  for (const char* key : {"RET_SMALL", "STOP_FRAME", "UNDERFLOW_FRAME", "TSO", "STACK", "NotBlocked"}) {
    reader.value(key, Required);
  }
}

}  // namespace

std::string Target::str() const {
  return formatText("{}-{}{}{}", version, archName(arch), os ? formatText("-{}", osName(*os)) : "",
                    unregisterised ? "-unregisterised" : "");
}

std::string_view closureTypeName(ClosureType type) {
#define GCA_NAME(name) #name,
  static constexpr std::array names = {"INVALID_OBJECT", GCA_CLOSURE_TYPES(GCA_NAME)};
#undef GCA_NAME
  return names.at(static_cast<size_t>(type));
}

const std::vector<EntryKey>& entryKeys() {
  static const std::vector<EntryKey> keys = [] {
    std::vector<EntryKey> all = {
#define FIELD(member, key, need) {key, true, need},
#define VALUE(member, key, need) {key, false, need},
#include "layouts/entries.def"
#undef FIELD
#undef VALUE
#define GCA_KEY(name) {#name},
        GCA_CLOSURE_TYPES(GCA_KEY) GCA_BLOCK_REASONS(GCA_KEY)
#undef GCA_KEY
    };
    for (const char* pattern : argumentPatterns) all.push_back({formatText("ARG_{}", pattern)});
    return all;
  }();
  return keys;
}

Layout Table::layout(Way way) const {
  const auto entries = ways.find(way.str());
  if (entries == ways.end()) throw InputError(formatText("the way \"{}\" is missing", way));
  const EntryReader reader(entries->second, way);
  Layout layout;
  layout.target = target;
  layout.way = way;
  layout.word = wordSize(target.arch);
#define FIELD(member, key, need) layout.member = reader.field(key, need);
#define VALUE(member, key, need) layout.member = reader.value(key, need).value_or(0);
#include "layouts/entries.def"
#undef FIELD
#undef VALUE
#define GCA_TYPE(name) reader.enumerator(layout.closureTypes, #name, ClosureType::name);
#define GCA_REASON(name) reader.enumerator(layout.blockReasons, #name, BlockReason::name);
  GCA_CLOSURE_TYPES(GCA_TYPE)
  GCA_BLOCK_REASONS(GCA_REASON)
#undef GCA_TYPE
#undef GCA_REASON
  for (const char* pattern : argumentPatterns) {
    if (const auto number = reader.value(formatText("ARG_{}", pattern), Optional))
      layout.argumentPatterns[*number] = pattern;
  }
  checkArithmetic(layout, reader);
  return layout;
}

}  // namespace gca

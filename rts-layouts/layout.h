#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "layouts/enums.h"
#include "layouts/internals.h"
#include "layouts/version.h"
#include "layouts/way.h"
#include "support/arch.h"

namespace gca {

/// The offset and size of a field in its struct. Converts to false if this runtime has no such field.
struct Field {
  uint32_t offset = 0;
  uint32_t size = 0;

  explicit operator bool() const { return size != 0; }
};

/// The GHC version and CPU that a layout table describes.
struct Target {
  GhcVersion version;
  Arch arch = Arch::X86_64;
  /// Compiled through C: STG registers live in memory, and info tables do not stand next to their code.
  bool unregisterised = false;
  /// The only system that the table is for. Nothing for both Linux and macOS, whose runtimes are laid out
  /// alike.
  std::optional<Os> os;

  bool operator==(const Target&) const = default;
  bool serves(Os system) const { return os ? os == system : system == Os::Linux || system == Os::MacOs; }
  /// The name of the table's file: VERSION-ARCH[-OS][-unregisterised].
  std::string str() const;
};

/// Every offset, size and type number of one runtime: one GHC, one CPU, one way. An absent value is 0.
struct Layout : Internals {
  Target target;
  Way way;
  unsigned word = 0;

#define FIELD(member, key, need) Field member;
#define VALUE(member, key, need) uint64_t member = 0;
#include "layouts/entries.def"
#undef FIELD
#undef VALUE

  std::array<ClosureType, 256> closureTypes{};
  std::array<BlockReason, 256> blockReasons{};
  /// For a function's `fun_type`, its canned argument pattern as GHC names it: "PPN" is two pointers and a
  /// word.
  std::map<uint64_t, std::string> argumentPatterns;

  ClosureType closureType(uint64_t number) const {
    return number < closureTypes.size() ? closureTypes[number] : ClosureType::Invalid;
  }
  BlockReason blockReason(uint64_t number) const {
    return number < blockReasons.size() ? blockReasons[number] : BlockReason::Invalid;
  }
  /// The parts of a small bitmap: how many words it describes, and a bit for each word, set if the word is
  /// not a pointer.
  uint64_t bitmapWords(uint64_t bitmap) const { return bitmap & bitmapSizeMask; }
  uint64_t bitmapBits(uint64_t bitmap) const { return bitmap >> bitmapBitsShift; }
  Field capabilityNumberField() const { return {static_cast<uint32_t>(capabilityNumber), intSize}; }
  uint64_t blockSize() const { return uint64_t{1} << blockShift; }
  /// Whether this GHC has `-finfo-table-map`.
  bool hasProvenance() const { return ipeNodeCount || ipeLocation; }
  uint64_t megablockSize() const { return uint64_t{1} << megablockShift; }
};

}  // namespace gca

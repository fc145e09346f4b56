#pragma once

#include <memory>

#include "corefile/macho/header.h"
#include "support/mapped_file.h"

namespace gca {

/// What an image's `__LINKEDIT` segment says of its code and data. Addresses are those of the file.
struct MachTables {
  /// An `nlist` that defines something in a section.
  struct Entry {
    uint64_t address = 0;
    /// As stored, with any leading underscore.
    const char* name = "";
    bool external = false;
  };

  std::vector<Entry> symbols;
  std::vector<uint64_t> functionStarts;
  /// What the names point into, if not into the image.
  std::shared_ptr<const std::string> names;
};

bool isBuiltWithLief();

/// The tables of `part` of a file, read by LIEF in another process. Nothing if that is missing or gives up.
std::optional<MachTables> tablesByLief(const MachHeader& header, const MappedFile& file, Bytes part);

/// The tables of an image in a core, which is no file that LIEF could read, or of a file where there is no
/// LIEF. `linkEdit` is what there is from `offset` of the image's file on.
MachTables tablesInPlace(const MachHeader& header, Bytes linkEdit, uint64_t offset);

}  // namespace gca
